"""The only calls into HiGHS and PIQP. Every block's LP or MIP goes through `subproblem.Subproblem`."""
