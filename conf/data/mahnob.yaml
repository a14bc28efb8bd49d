_target_: emonet.datasets.mahnob.Mahnob
path: null
