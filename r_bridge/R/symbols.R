# Genes' symbols, for the accessors that need no Python. A test holds this to
# mggm/_genes/symbols.py.

# Best first: to Bioconductor, a gene's name is its description.
symbol_columns <- paste0("^(", c(
  r"((\w+\.)?((gene|hgnc|hugo|mgi).?)?symbols?)", r"((\w+\.)?((external.)?gene|feature).?names?)",
  r"((\w+\.)?genes?|assay)"
), ")$")
not_symbol <- r"(^(\d+|ENS[A-Z]*\d{6,}.*|.* .*)$)"
no_symbol <- c(NA, "NA", "nan", "None", "-", "---", "?")

gene_names <- function(x) {
  if (is.null(rownames(x))) as.character(seq_len(nrow(x))) else rownames(x)
}

# Each gene's symbol, or "". NULL if rowData has none that add to the names.
gene_symbols <- function(x) {
  columns <- Filter(is_column, plain_columns(axis_table(x, "var")))
  ids <- name_text(gene_names(x))
  chosen <- c(
    unlist(lapply(symbol_columns, grep, names(columns), ignore.case = TRUE)),
    if (isTRUE(startsWith(ids[1L], "ENS"))) which(names(columns) == "Description")
  )
  for (column in columns[chosen]) {
    symbols <- trimws(as.character(column))
    symbols[symbols %in% no_symbol] <- ""
    given <- nzchar(symbols)
    judged <- symbols[given][(seq_len(sum(given)) - 1L) %% max(1L, length(ids) %/% 200L) == 0L]
    judged <- sub(r"(\s*([;,]|//).*)", "", judged) # the first of a group
    if (2L * sum(grepl(not_symbol, judged)) < length(judged)) {
      return(if (any(symbols[given] != ids[given])) symbols)
    }
  }
  NULL
}

shown_genes <- function(x) {
  symbols <- gene_symbols(x)
  if (is.null(symbols)) gene_names(x) else ifelse(nzchar(symbols), symbols, gene_names(x))
}
