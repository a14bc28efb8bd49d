defaults:
  - window
  - _self_
test_size: 0.25
per_session: true
