"""The real output of a nearest-neighbour search."""

import faiss
import numpy as np
import pandas as pd
import pytest
from conftest import groups, partition

ENTITIES, SIZE, NEIGHBOURS = 40, 3, 12


@pytest.mark.parametrize(
    ("metric", "column", "scale", "threshold"),
    [
        (faiss.METRIC_INNER_PRODUCT, "similarity", "cosine", 0.9),
        (faiss.METRIC_L2, "distance", "distance", 0.2),
    ],
)
def test_faiss_with_its_padding(metric, column, scale, threshold, clusterer, client, tmp_path):
    random = np.random.default_rng(1)
    vectors = np.repeat(random.normal(size=(ENTITIES, 32)), SIZE, axis=0)
    vectors = (vectors + 0.02 * random.normal(size=vectors.shape)).astype("float32")
    faiss.normalize_L2(vectors)
    index = faiss.index_factory(32, "IVF12,Flat", metric)
    index.train(vectors)
    index.add(vectors)
    values, found = index.search(vectors, NEIGHBOURS)
    queries = np.repeat(np.arange(len(vectors)), NEIGHBOURS)
    pairs = pd.DataFrame({"left": queries, "right": found.ravel(), column: values.ravel()})
    padding = f"{(found == -1).sum()} padding rows"
    assert (found == -1).any()

    expected = partition((record, record // SIZE) for record in range(len(vectors)))
    pairs.to_csv(tmp_path / "pairs.csv", index=False)
    pairs.to_parquet(tmp_path / "pairs.parquet")
    for file in ("pairs.csv", "pairs.parquet"):
        done = clusterer("run", file, "--score-scale", scale, "--threshold", threshold)
        assert groups(done) == expected
        assert padding in done.stderr and "warning" not in done.stderr
    job = client.submit(pairs, score_scale=scale, threshold=threshold).wait()
    assert groups(job.clusters()) == expected and any(padding in text for text in job.notices)
