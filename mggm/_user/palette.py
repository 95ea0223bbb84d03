"""The clusters' colours. A fit stores them, so that scanpy's plots use the same ones."""

PALETTE = (
    # Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000"),
    # Further ones from Paul Tol's muted scheme.
    *("#332288", "#999933", "#882255", "#44aa99", "#ddcc77", "#aa4499", "#117733", "#cc6677"),
)


def palette(n_colors: int) -> list[str]:
    """Return the first colours; after 16 they repeat, since no more can be told apart."""
    return [PALETTE[k % len(PALETTE)] for k in range(n_colors)]
