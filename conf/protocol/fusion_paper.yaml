defaults: [trial]
test_size: 0.2
pooled: true
