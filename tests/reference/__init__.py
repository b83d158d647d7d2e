"""LALSuite's answers on this project's own inputs, and how far cwmetric is from them.

make_reference.py   asks LALSuite (ask/, a module a part) and freezes the answers (answers/)
inputs.py           the seeded data sets that both sides are given
compare.py          cwmetric's distance from each answer, for the tests and for agreement.py
agreement.py        prints the worst distance of each kind

Only ask/ imports LALSuite, and it never imports cwmetric.
"""
