"""Rights to enter a swap, and coupons that depend on earlier fixings."""
