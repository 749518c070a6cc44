"""The program's entry."""

import gc

from analysis import cli


def main() -> None:
    # Importing and compiling make millions of objects that stay. Searching them for garbage, as they are made and
    # again at the exit, would take a third of a command's time.
    gc.set_threshold(200_000, 20, 50)
    try:
        cli.main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
