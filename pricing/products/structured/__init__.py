"""Trades put together from single legs and payments, as other systems describe them."""
