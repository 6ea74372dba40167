"""`python -m commonwatt`."""

from commonwatt.cli import main

if __name__ == "__main__":
    main()
