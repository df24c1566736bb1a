"""Every suite, in the order of running. The first three share the base matrices."""

from cases import (
    bayes,
    cluster,
    crowding,
    eigenpairs,
    estimate,
    files,
    general,
    import_time,
    memory,
    pca,
    products,
    streaming,
)

SUITES = {
    "estimate": estimate.CASES,
    "curve": eigenpairs.CURVE_CASES,
    "eigenpairs": eigenpairs.DENSE_CASES,
    "sparse": eigenpairs.SPARSE_CASES,
    "pca": pca.CASES,
    "plink": pca.PLINK_CASES,
    "pca-memory": pca.MEMORY_CASES,
    "streaming": streaming.CASES,
    "bayes": bayes.CASES,
    "products": products.CASES,
    "general": general.CASES,
    "files": files.CASES,
    "memory": memory.CASES,
    "crowding": crowding.CASES,
    "import": import_time.CASES,
    "cluster": cluster.CASES,
}
