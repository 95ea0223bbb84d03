"""Colours. A fit stores those of its clusters, so that scanpy's plots use the same."""

PALETTE = (
    # Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000"),
    # Further ones from Paul Tol's muted scheme.
    *("#332288", "#999933", "#882255", "#44aa99", "#ddcc77", "#aa4499", "#117733", "#cc6677"),
)


def palette(n_colors: int) -> list[str]:
    """Return the first colours; after 16 they repeat, since no more can be told apart."""
    return [PALETTE[k % len(PALETTE)] for k in range(n_colors)]


_MODULE_PALETTE = (
    *("#4e79a7", "#e15759", "#59a14f", "#b07aa1", "#f28e2b", "#499894", "#9d7660", "#d37295"),
    *("#b6992d", "#5b5fc7", "#2f9bd0", "#a23b3b", "#7f9c2a", "#8148a8", "#c9662a", "#2a6f62"),
)
"""Modules are named where they are drawn, so their colours need not all be told apart."""
NO_MODULE_COLOR = "#b4b9bf"


def module_palette(n_modules: int) -> list[str]:
    return [_MODULE_PALETTE[k % len(_MODULE_PALETTE)] for k in range(n_modules)]
