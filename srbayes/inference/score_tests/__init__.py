"""Score tests of optional terms: what each would gain, judged from a fit without it."""
