"""Draw network.png, the picture in the README: the demo's network, as `pl.network` draws it."""

from pathlib import Path

from PIL import Image

import mggm


def main() -> None:
    adata = mggm.datasets.tcga_brca()
    mggm.pp.prepare(adata)
    mggm.tl.fit(adata, 3)
    mggm.tl.modules(adata)
    mggm.tl.enrich(adata)
    mggm.tl.regulators(adata)
    path = Path(__file__).with_suffix(".png")
    mggm.pl.network(adata).figure.savefig(path, dpi=130, bbox_inches="tight")
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)


if __name__ == "__main__":
    main()
