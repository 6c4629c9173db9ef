"""``python -m distdecomp`` is the command line."""

from distdecomp.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
