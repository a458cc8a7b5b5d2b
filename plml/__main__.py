"""``python -m plml``."""

from plml.cli.main import main

if __name__ == "__main__":
    main()
