"""`python train.py ...` is `emonet train ...`."""

import sys

from emonet.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
