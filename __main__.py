"""`python -m gridchorus` is the `gridchorus` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
