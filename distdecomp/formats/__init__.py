"""Readers that turn files into problems."""

from distdecomp.formats.reading import read

__all__ = ["read"]
