"""One job: the problem, the pipeline that solves it, and what is measured on its answer."""
