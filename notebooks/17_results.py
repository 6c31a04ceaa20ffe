# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Versions and data
#
# What the stored results were computed with. `requirements.txt` pins every other package, and
# `gsom book --force` computes everything again.

# %% tags=["parameters", "remove-input"]
digits = 16  # of each checksum

# %% tags=["remove-input", "nbval-ignore-output"]
import hashlib

import pandas as pd

from gsom_lib.notebook import checksums, stored_chapters, table

used = pd.DataFrame(stored_chapters().drop("results").versions.tolist())
table(
    used.apply(lambda column: ", ".join(column.dropna().unique()))
    .to_frame("version")
    .rename_axis("package")
)

# %% [markdown]
# ## Data
#
# A registered file is used only if its SHA-256 checksum is the one in `data/registry.toml`. Here
# they are, shortened. A folder of many files gets the checksum of its files' checksums, in order of
# name. The TH 610 files are not registered, since they have no public address.
# [Sources](../sources.md) gives the credits.

# %% tags=["remove-input"]
files = checksums()
rows = {}
for folder, sums in files.groupby(files.index.str.split("/").str[0]):
    if len(sums) > 8:
        rows[f"{folder} ({len(sums)} files)"] = hashlib.sha256("".join(sums).encode()).hexdigest()
    else:
        rows |= sums.to_dict()
table(pd.Series(rows).str[:digits].to_frame("SHA-256").rename_axis("file"))
