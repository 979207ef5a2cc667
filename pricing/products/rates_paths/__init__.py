"""Rates trades whose later coupons depend on their earlier fixings."""
