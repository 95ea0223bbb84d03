test_that("the accessors agree with Python's on any subset of the genes", {
  whole <- fit_two(simulated(), mask_var = seq_len(24) != 7)
  withr::local_seed(1)
  for (size in c(24, 24, 15, 8, 1)) {
    x <- whole[sample(24, size), sample(160, 50)]
    rownames(x) <- paste0("new", seq_len(size))
    for (fdr in list(NULL, 1e-4)) {
      expect_identical(
        mggm_edges(x, fdr = fdr), ask_accessor("edges", x, fdr = fdr)
      )
      expect_identical(
        unname(as.matrix(mggm_adjacency(x, fdr = fdr))),
        unname(as.matrix(ask_accessor("adjacency", x, fdr = fdr)))
      )
    }
    expect_equal(
      mggm_pairs(x, "mggm_connectivities"), abs(mggm_adjacency(x))
    )
  }
})

test_that("each edge has its kind, and can be picked by gene, cluster or kind", {
  x <- simulated()
  rownames(x) <- c("ERBB2", "GRB7", "ESR1", "CD8A", "KRT5", "KRT6A", paste0("ZNF", 221:238))
  x <- fit_two(x)[24:1, ]
  edges <- mggm_edges(x)
  expect_identical(edges, ask_accessor("edges", x))
  between <- function(genes) edges$kind[edges$source %in% genes & edges$target %in% genes]
  expect_identical(between(c("ERBB2", "GRB7")), "neighbours")
  expect_identical(between(c("KRT5", "KRT6A")), "paralogs")
  expect_identical(mggm_edges(x, plain = FALSE)$score, edges$score[edges$kind == "other"])
  touches <- edges$source == "ESR1" | edges$target == "ESR1"
  own <- mggm_edges(x, genes = "ESR1", cluster = 1)
  expect_identical(own$score, edges$score[touches])
  partial <- -cov2cor(as.matrix(mggm_pairs(x, "mggm_precision_1")))
  expect_equal(own$partial_corr, partial[cbind(own$source, own$target)], tolerance = 1e-6)
})

test_that("symbols are found as Python finds them", {
  x <- fitted()
  rownames(x) <- sprintf("ENSG%011d.5", 1:24)
  symbols <- c(NA, "---", " A1", paste0("S", 4:24))
  tables <- list(
    list(GENENAME = "a long name", hgnc_symbol = factor(symbols)), list(Description = symbols),
    list(gene_name = "some words"), list(SYMBOL = rownames(x), gene_name = symbols),
    list(symbol = 1:24, PG.Genes = paste(symbols, "/// B")), list(symbol = rep(NA, 24))
  )
  for (columns in tables) {
    named <- set_columns(x, "var", columns)
    found <- mggm_edges(named) # its kinds go by the names at the time of the fit
    shared <- names(found) != "kind"
    expect_identical(found[shared], ask_accessor("edges", named)[shared])
  }
  expect_true("A1" %in% mggm_edges(set_columns(x, "var", tables[[1]]))$source_symbol)
})

test_that("the graph carries rowData", {
  skip_if_not_installed("igraph")
  columns <- list(name = 24:1, gene_name = letters[1:24], kind = factor(rep(c("b", "a"), 12)))
  nodes <- igraph::vertex_attr(mggm_graph(set_columns(fitted(), "var", columns)[c(4, 1), ]))
  expect_identical(
    nodes[c("name.1", "symbol", "kind")],
    list(name.1 = c(21L, 24L), symbol = c("d", "a"), kind = c("a", "b"))
  )
})

test_that("the graph holds the fitted genes and the edges of the table", {
  skip_if_not_installed("igraph")
  x <- fit_two(simulated(), mask_var = seq_len(24) != 7)[24:3, ]
  graph <- mggm_graph(x)
  expect_identical(igraph::V(graph)$name, setdiff(rownames(x), "g6"))
  expect_identical(igraph::E(graph)$qvalue, mggm_edges(x)$qvalue)
  kept <- igraph::V(graph)$name
  expect_equal(
    igraph::as_adjacency_matrix(graph, attr = "weight"),
    abs(mggm_adjacency(x))[kept, kept]
  )
  expect_equal(igraph::ecount(mggm_graph(x[1, ])), 0)
})

test_that("the accessors need no Python", {
  x <- fitted()
  withr::local_envvar(MGGM_PYTHON = tempfile())
  expect_identical(nrow(mggm_edges(x)), nrow(metadata(x)$mggm$edges))
})

test_that("they refuse what they could only get wrong", {
  x <- fitted()
  expect_error(mggm_edges(x, fdr = 0.2), "again with fdr = 0.2")
  expect_error(mggm_edges(x, fdr = c(0.01, 0.02)), "between 0 and 1")
  expect_error(mggm_edges(x, key = "other"), "set key to \"mggm\"")
  expect_error(mggm_edges(simulated()), "run mggm_fit")
  expect_error(mggm_edges(values()), "must be the SummarizedExperiment")
  expect_error(mggm_edges(x[c(1, 1, 2), ]), "more than once")
  other <- fit_two(simulated(), fdr = 0.01)
  joined <- SummarizedExperiment::rbind(x[1:9, ], other[10:24, ])
  expect_error(mggm_edges(joined), "different fits")
  rowData(x) <- NULL
  expect_error(mggm_edges(x), "mggm_index")
  expect_error(mggm_pairs(x, "mggm_scores"), "mggm_row")
})

test_that("pieces of one fit can be joined again", {
  x <- fitted()
  joined <- SummarizedExperiment::rbind(x[1:9, ], x[10:24, ])
  expect_identical(mggm_edges(joined), mggm_edges(x))
})
