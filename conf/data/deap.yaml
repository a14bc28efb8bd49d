_target_: emonet.datasets.deap.Deap
path: null
participant_ratings: null  # the CSV of that name: true ratings, and the order shown
