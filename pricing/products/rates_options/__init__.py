"""Options on interest rates, and the coupons that hold them."""
