"""A weather model's runs, from their files to the steps.

`reading` lists the stages. Each file is decoded on its own into `layers`; all that takes judgement comes afterwards,
when the whole source can be seen.
"""
