"""Readers that turn files into problems."""

from distdecomp.formats.smps import read

__all__ = ["read"]
