"""The only calls into HiGHS and the QP solver."""
