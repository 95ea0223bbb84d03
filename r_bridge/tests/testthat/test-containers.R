gene_notes <- function() data.frame(symbol = paste0("S", 1:24), row.names = rownames(values()))
sample_notes <- function() data.frame(age = 1:160, row.names = colnames(values()))

test_that("an ExpressionSet and an EList keep their annotations", {
  skip_if_not_installed("Biobase")
  skip_if_not_installed("limma")
  set <- Biobase::ExpressionSet(
    Biobase::assayDataNew(exprs = values(), se.exprs = abs(values())),
    Biobase::AnnotatedDataFrame(sample_notes()), Biobase::AnnotatedDataFrame(gene_notes()),
    annotation = "hgu95av2"
  )
  voomed <- methods::new(methods::getClass("EList", where = asNamespace("limma")), list(
    E = values(), weights = unname(abs(values())), targets = sample_notes(), genes = gene_notes(),
    annotation = "hgu95av2"
  ))
  for (input in list(set, voomed)) {
    x <- fit_two(input)
    expect_same_fit(x)
    expect_identical(x$age, 1:160)
    expect_identical(rowData(x)$symbol, gene_notes()$symbol)
    expect_identical(metadata(x)$annotation, "hgu95av2")
    expect_identical(assay(x, 2), abs(values()))
  }
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(set, path)
  read <- expect_silent(mggm_read(path, verbose = FALSE))
  expect_identical(assay(read, "exprs"), values())
  expect_equal(read$age, 1:160)
})

test_that("a DGEList's normalisation is used, once it has one", {
  skip_if_not_installed("edgeR")
  y <- edgeR::DGEList(counts(), genes = gene_notes())
  expect_identical(metadata(mggm_continuize(y))$continuized$params$size_factors, "auto")
  y$samples$norm.factors <- rep(c(0.9, 1, 1.1, 1), 40)
  x <- mggm_prepare(y, verbose = FALSE)
  ratio <- x$continuized_size_factor / (y$samples$lib.size * y$samples$norm.factors)
  expect_lt(sd(ratio) / mean(ratio), 1e-8)
  expect_identical(rowData(x)$symbol, gene_notes()$symbol)
  x <- fit_two(x)
  expect_gt(mean(mggm_predict(y[, 1:40], x)$mggm == x$mggm[1:40]), 0.9)
})

test_that("logs that carry edgeR's factors are left as they are", {
  skip_if_not_installed("edgeR")
  y <- edgeR::calcNormFactors(edgeR::DGEList(counts()))
  logs <- SummarizedExperiment(list(cpm = edgeR::cpm(y, log = TRUE)), colData = y$samples)
  rounded <- limma::voom(y)
  rounded$E <- round(rounded$E) # by their looks, counts
  for (input in list(logs, rounded)) {
    x <- mggm_prepare(input, verbose = FALSE)
    expect_identical(metadata(x)$mggm_prepare$kind, "logged")
  }
  expect_identical(export_parts(rounded)$uns$mggm_read, list(
    values = "logged", size_factors = edger_column
  ))
})

test_that("a DESeqDataSet's counts and size factors are used, for new samples too", {
  # Loading DESeq2 takes seconds, and mggm goes by the class and the column alone.
  place <- new.env()
  deseq <- methods::setClass("DESeqDataSet", contains = "SummarizedExperiment", where = place)
  withr::defer(methods::removeClass("DESeqDataSet", where = place))
  dds <- deseq(SummarizedExperiment(list(counts = counts(), mu = counts() + 0.5)))
  dds$sizeFactor <- rep(c(1, 3, 1.2, 2.5), 40)
  x <- mggm_prepare(dds, verbose = FALSE)
  expect_s4_class(x, "DESeqDataSet")
  expect_lt(sd(x$continuized_size_factor / dds$sizeFactor), 1e-8)
  new <- mggm_continuize(dds[, 1:9], reference = x)
  expect_equal(new$continuized_size_factor, x$continuized_size_factor[1:9])
  assayNames(dds)[[2]] <- "normalizationFactors"
  expect_warning(mggm_continuize(dds), "normalizationFactors.* is not used")
})

test_that("a table's ids and notes are told from its samples", {
  numbers <- as.data.frame(values(), row.names = FALSE)
  rownames(numbers) <- NULL
  convert <- function(...) as_experiment(data.frame(..., check.names = FALSE))
  x <- convert(name = "same", gene = rownames(values()), numbers, Length = 1:24)
  expect_identical(assay(x), values())
  expect_named(rowData(x), c("name", "gene", "Length"))
  entrez <- rev(100000 * 1:24)
  for (x in list(convert(V1 = entrez, numbers), convert(EntrezID = entrez, round(numbers)))) {
    expect_identical(dim(x), dim(values()))
    expect_identical(rownames(x)[[24]], "100000")
  }
  expect_identical(ncol(convert(first = entrez, round(numbers))), 161L)
  expect_error(convert(gene = 1:24, numbers[1:2], s = "n/a", numbers[3]), "not numbers: \"s\"")
  expect_error(convert(gene = letters[1:24], s = "1,5", numbers), "not numbers: \"s\"")
  expect_error(convert(sample_id = letters[1:24], numbers), "rows are samples")
})

test_that("a SingleCellExperiment is read as its users expect", {
  skip_if_not_installed("SingleCellExperiment")
  x <- SingleCellExperiment::SingleCellExperiment(list(counts = counts(), logcounts = values()))
  expect_same_fit(fit_two(x))
  x <- mggm_continuize(x)
  expect_identical(metadata(x)$continuized$params$layer, "counts")
  expect_error(fit_two(x), "several assays")
})

test_that("of an assay on disk only the needed rows are read, with the same results", {
  skip_if_not_installed("DelayedArray")
  seen <- new.env()
  places <- array(seq_along(values()), dim(values()), dimnames(values()))
  note <- function(cells) {
    seen$rows <- union(seen$rows, (cells - 1) %% 24 + 1)
    array(values()[as.vector(cells)], dim(cells))
  }
  lazy <- methods::new(
    methods::getClass("DelayedUnaryIsoOpStack", where = asNamespace("DelayedArray")),
    seed = places, OPS = list(note)
  )
  x <- SummarizedExperiment(list(X = DelayedArray::DelayedArray(lazy)))
  mask <- seq_len(24) > 6
  analyse <- function(x) mggm_markers(mggm_modules(fit_two(x, mask_var = mask), min_size = 3))
  seen$rows <- NULL
  disk <- analyse(x)
  memory <- analyse(values())
  for (name in c("edges", "markers", "modules", "heatmap", "associations", "sample_map")) {
    expect_equal(mggm_table(disk, name), mggm_table(memory, name), label = name)
  }
  expect_setequal(seen$rows, 7:24)
  expect_true(all(is.na(rowData(disk)$mggm_means[!mask, ])))
  seen$rows <- NULL
  mggm_plot_cluster_colors(disk)
  expect_null(seen$rows)
  expect_equal(
    mggm_table(disk, "heatmap", genes = "g1"), mggm_table(memory, "heatmap", genes = "g1")
  )
})

test_that("from one file of counts, R gives the clusters and edges of Python and the shell", {
  need_python()
  withr::local_dir(withr::local_tempdir())
  utils::write.csv(counts(), "counts.csv")
  code <- "
import mggm, mggm.cli
adata = mggm.read('counts.csv')
mggm.pp.prepare(adata, top_genes=20)
mggm.tl.fit(adata, 2, n_jobs=1)
mggm.get.edges(adata).to_csv('edges.tsv', sep='\\t')
adata.obs['mggm'].rename('cluster').to_csv('clusters.tsv', sep='\\t')
mggm.cli.main('fit counts.csv --top-genes 20 --clusters 2 -o shell'.split())
"
  python <- run_python(python_path(), c("-c", code))
  expect_true(python$ok, info = python$output)
  x <- fit_two(
    mggm_prepare(mggm_read("counts.csv", verbose = FALSE), top_genes = 20, verbose = FALSE)
  )
  expect_gt(nrow(mggm_edges(x)), 10)
  for (folder in c(".", "shell")) {
    read <- function(name) utils::read.delim(file.path(folder, name))
    expect_identical(as.character(x$mggm), as.character(read("clusters.tsv")$cluster))
    expect_equal(mggm_edges(x), read("edges.tsv")[names(mggm_edges(x))], tolerance = 1e-5)
  }
})

test_that("after mggm_prepare() no call needs an assay", {
  x <- fit_two(mggm_prepare(counts(), verbose = FALSE))
  expect_identical(metadata(x)$mggm$params$layer, "gaussianized")
  expect_gt(mean(mggm_predict(counts()[24:1, 1:40], x)$mggm == x$mggm[1:40]), 0.9)
  expect_identical(mggm_predict(x, x, key_added = "again")$again, x$mggm)
  raw <- suppressWarnings(fit_two(x, assay = "X"))
  expect_null(metadata(raw)$mggm$params[["layer"]])
  expect_identical(metadata(raw)$mggm_prepare, metadata(x)$mggm_prepare)
  again <- mggm_prepare(x, values = "unlogged", verbose = FALSE)
  expect_identical(assayNames(again), c("X", "log2"))
})
