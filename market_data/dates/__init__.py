"""Days, tenors, calendars, day counts and schedules. A day is an integer: days since 1970-01-01."""
