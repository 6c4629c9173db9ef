name: expansion
water: true
rivers: shared
