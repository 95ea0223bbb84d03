from dataclasses import replace

import numpy as np


def with_confidence(network, data, clusters, threads):
    return replace(
        network,
        confidence=np.abs(network.scores),
        all_confidence=None if network.all_scores is None else np.abs(network.all_scores),
    )
