"""The command `mggm contrast`."""

from argparse import Namespace

import mggm
from mggm._user.atomic import staged
from mggm._user.messages import warn
from mggm._user.text import write_tsv
from mggm.cli._console import Console
from mggm.cli._input import check_output, fit_file
from mggm.io import read_fit

_SHOWN = 10


def contrast(options: Namespace, console: Console) -> None:
    path, output, key = fit_file(options.fit), options.output, options.key
    if output is not None:
        check_output(output.parent, [output.name], options.force, [path])
    adata, asked = read_fit(path, key), {"by": options.by, "block": options.block}
    mggm.tl.contrast(adata, options.formula, options.term, **asked, fdr=options.fdr, key=key)
    table = mggm.get.table(adata, "contrast", key=key)
    for kind, rows in table.groupby("kind", sort=False):
        shown = rows.loc[:, "label":"ci_high"].join(rows["qvalue"]).head(_SHOWN)
        console.show(
            f"\n{rows['significant'].sum():,} of {len(rows):,} {kind} tests are significant"
        )
        console.show(shown.to_string(index=False, float_format="{:.3g}".format))
    if output is not None:
        with staged(output.parent, [output.name], options.force) as stage:
            changes = write_tsv(table, stage / output.name)
        for text in changes:
            warn(text)
        console.say(f"Wrote {output}")
