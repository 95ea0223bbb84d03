"""The command `mggm project`."""

from argparse import Namespace

from anndata import AnnData

import mggm
from mggm._input.storable import write_h5ad
from mggm._user.atomic import staged
from mggm._user.messages import count, warn
from mggm._user.outputs import PROJECTED
from mggm._user.text import write_tsv
from mggm.cli._analyses import optional
from mggm.cli._console import Console


def write_projection(
    new: AnnData, reference: AnnData, options: Namespace, console: Console
) -> None:
    align, key = None if options.align == "none" else options.align, options.key
    mggm.tl.project(new, reference, align=align, key=key)
    tables = [mggm.get.table(new, name, key=key) for name in ("module_scores", "programmes")]
    if new.n_obs > 1:
        with optional("preparing the genes"):  # so that a contrast tests them on a log scale
            mggm.pp.prepare(new, verbose=False)
    with staged(options.output, PROJECTED, options.force) as stage:
        changes = write_h5ad(new, stage / PROJECTED[0])
        for table, name in zip(tables, PROJECTED[1:], strict=True):
            changes += write_tsv(table, stage / name)
    for text in changes:
        warn(text)
    console.show(f"Scored {count(len(tables[1]), 'programme')} in {count(new.n_obs, 'sample')}.")
    console.say(f"Wrote {', '.join(PROJECTED)} in {options.output}")
