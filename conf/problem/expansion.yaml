name: expansion
water: true
rivers: shared
compulsory: null
exclusive: null
water_scale: null
