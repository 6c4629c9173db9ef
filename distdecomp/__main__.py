"""``python -m distdecomp`` is the command line."""

from distdecomp.cli import program

if __name__ == "__main__":
    program()
