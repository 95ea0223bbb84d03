# A SummarizedExperiment to and from its parts: a plain list named after the
# slots of an AnnData. mggm/r/_parts.py is the other side.

axis_names <- function(labels, n) {
  name_text(if (is.null(labels)) seq_len(n) else labels)
}

# Vectors go to obs or var; matrices and nested tables to obsm or varm.
split_table <- function(x, axis) {
  columns <- plain_columns(axis_table(x, axis))
  # An AnnData can't repeat a name. As with `$`, it means the first such column.
  names(columns) <- make.unique(names(columns))
  columns <- columns[!names(columns) %in% pairs_column]
  flat <- vapply(columns, is_column, NA)
  wide <- columns[!flat]
  wide[!vapply(wide, is_wide, NA)] <- list(not_plain())
  list(flat = named_list(columns[flat]), wide = named_list(wide))
}

is_wide <- function(value) {
  is.array(value) && is.atomic(value) ||
    inherits(value, c("data.frame", "mggm_sparse"))
}

plain_metadata <- function(x) {
  labels <- setdiff(metadata_names(x), c(pairs_entry, formulas_entry, kinds_entry))
  entries <- lapply(labels, function(name) {
    versions <- metadata_versions(x, name)
    if (length(versions) == 1L) as_plain(versions[[1L]]) else not_plain()
  })
  names(entries) <- labels
  is_palette <- endsWith(labels, "_colors")
  entries[is_palette] <- lapply(entries[is_palette], hex_colours)
  entries
}

# R's names and numbers mean other colours elsewhere, or none.
hex_colours <- function(colours) {
  if (!is.character(colours) && !is.numeric(colours)) {
    return(colours)
  }
  as_hex <- function(colour) grDevices::rgb(t(grDevices::col2rgb(colour)), maxColorValue = 255)
  vapply(as.character(colours), function(colour) {
    if (grepl("^#", colour)) colour else tryCatch(as_hex(colour), error = function(e) colour)
  }, "", USE.NAMES = FALSE)
}

plain_pairs <- function(x, slot) {
  matrices <- aligned_pairs(x, slot)
  if (is.null(matrices)) {
    caution(
      "the column ", pairs_column[[slot]], " was changed or removed, so the ",
      "matrices in metadata(x)$", pairs_entry, " no longer match x and are ",
      "not used; mggm_fit() makes its own again"
    )
  }
  named_list(lapply(matrices, as_plain))
}

# `main` names the assay that is X, and `layers` the others to send. What can't
# cross is dropped, and listed in the attribute "left_out".
take_apart <- function(x, main = NULL, layers = character(), more = list(), in_memory = FALSE) {
  samples <- split_table(x, "obs")
  genes <- split_table(x, "var")
  names(layers) <- layers
  slots <- list(
    layers = lapply(layers, plain_assay, x = x, in_memory = in_memory),
    obs = samples$flat, obsm = samples$wide, obsp = plain_pairs(x, "obsp"),
    var = genes$flat, varm = genes$wide, varp = plain_pairs(x, "varp"),
    uns = plain_metadata(x)
  )
  for (slot in names(more)) {
    added <- setdiff(names(more[[slot]]), names(slots[[slot]]))
    slots[[slot]][name_text(added)] <- lapply(more[[slot]][added], as_plain)
  }
  parts <- lapply(slots, function(slot) named_list(Filter(is_plain, slot)))
  parts$obs_names <- axis_names(colnames(x), ncol(x))
  parts$var_names <- axis_names(rownames(x), nrow(x))
  if (!is.null(main)) parts$X <- required_assay(x, main, in_memory = in_memory)
  structure(
    parts,
    class = "mggm_parts",
    left_out = lapply(slots, function(slot) {
      names(Filter(Negate(is_plain), slot))
    })
  )
}

required_assay <- function(x, assay, ...) {
  values <- plain_assay(x, assay, ...)
  if (!is_plain(values)) {
    fail(
      "the assay ", quoted(assay), " is not a matrix of numbers; ",
      "convert it, or choose another"
    )
  }
  values
}

# The assay that is X when nobody says, or NULL if that is ambiguous.
default_main <- function(x) {
  labels <- assay_names(x)
  fitted <- unique(unlist(lapply(fit_keys(x), fitted_assay, x = x)))
  if ("X" %in% labels) {
    "X"
  } else if (length(labels) == 1L) {
    labels
  } else if (isTRUE(measured_assay(x) %in% labels)) {
    measured_assay(x)
  } else if (length(fitted) == 1L && fitted %in% labels) {
    fitted
  } else {
    usual_assay(x)
  }
}

# The whole object, to live on as an AnnData.
export_parts <- function(x, assay = NULL, need_main = TRUE, in_memory = TRUE) {
  x <- as_experiment(x)
  main <- if (is.null(assay)) default_main(x) else assay
  if (need_main) main <- choose_assay(x, main)
  more <- if (is_single_cell(x)) single_cell_parts(x)
  parts <- take_apart(x, main, setdiff(assay_names(x), main), more, in_memory)
  if (!is.null(main)) parts <- with_known_values(parts, x, main)
  if (!is.null(main) && main != "X") parts <- record_main(parts, main)
  left_out <- c(unlist(attr(parts, "left_out")), unmatched_slots(x))
  if (length(left_out) > 0L) {
    caution(
      "these can be kept only in R, so they were left out: ",
      quoted(left_out)
    )
  }
  parts
}

unmatched_slots <- function(x) {
  # Every SingleCellExperiment has ranges, which are mostly empty.
  ranged <- methods::is(x, "RangedSummarizedExperiment") &&
    length(unlist(SummarizedExperiment::start(x))) > 0L
  alternatives <- is_single_cell(x) &&
    length(SingleCellExperiment::altExpNames(x)) > 0L
  c("rowRanges", "altExps")[c(ranged, alternatives)]
}

# uns["X_name"] is where other converters, too, keep the name of that assay.
record_main <- function(parts, main) {
  if ("X" %in% names(parts$layers)) {
    displaced <- make.unique(c(main, names(parts$layers), "X"))
    displaced <- displaced[[length(displaced)]]
    names(parts$layers)[names(parts$layers) == "X"] <- displaced
    parts$uns <- rename_recorded_layer(parts$uns, "X", displaced)
  }
  parts$uns <- named_list(rename_recorded_layer(parts$uns, main, "X"))
  parts$uns$X_name <- main
  parts
}

# Make a new object.
assemble <- function(parts) {
  need_package("SummarizedExperiment", "Converting an AnnData")
  parts <- from_plain(parts)
  main <- parts$uns[["X_name"]]
  if (is_string(main) && nzchar(main) && !main %in% names(parts$layers)) {
    parts$uns$X_name <- NULL
    parts$uns <- rename_recorded_layer(parts$uns, "X", main)
  } else {
    main <- "X"
  }
  assays <- c(if (!is.null(parts[["X"]])) list(parts[["X"]]), parts$layers)
  names(assays) <- make.unique(
    c(if (!is.null(parts[["X"]])) main, character(), names(parts$layers))
  )
  frame <- function(labels) {
    table <- S4Vectors::make_zero_col_DFrame(length(labels))
    rownames(table) <- labels
    table
  }
  x <- SummarizedExperiment::SummarizedExperiment(
    assays,
    rowData = frame(parts$var_names), colData = frame(parts$obs_names)
  )
  keep_derived(write_entries(x, parts), parts$derived)
}

# Each slot of `entries` holds values by name, and NULL for what is to go.
write_entries <- function(x, entries) {
  for (axis in c("obs", "var")) {
    wide <- lapply(entries[[paste0(axis, "m")]], function(value) {
      if (is.data.frame(value)) methods::as(value, "DataFrame") else value
    })
    columns <- c(entries[[axis]], wide)
    names(columns) <- make.unique(as.character(names(columns)))
    x <- set_columns(x, axis, columns)
  }
  for (name in names(entries$uns)) {
    x <- set_metadata(x, name, entries$uns[[name]])
  }
  set_pairs(set_pairs(x, "varp", entries$varp), "obsp", entries$obsp)
}

# Write what a call changed, and touch nothing else.
apply_changes <- function(x, changes) {
  if (!is.null(changes$kept[["var"]])) x <- x[changes$kept[["var"]], ]
  if (!is.null(changes$kept[["obs"]])) x <- x[, changes$kept[["obs"]]]
  entries <- from_plain(changes$written)
  for (slot in names(changes$removed)) {
    entries[[slot]][changes$removed[[slot]]] <- list(NULL)
  }
  # A transform's assay goes with its record, though Python never saw it.
  undone <- Filter(function(name) !is.null(step_record(x, name)), changes$removed$uns)
  # So do imputed values, with the fit that made them.
  no_gaps <- Filter(function(fit) is_fit(fit) && is.null(fit$params[["missing"]]), entries$uns)
  undone <- c(undone, imputed_assay(intersect(names(no_gaps), fit_keys(x))))
  entries$layers[setdiff(intersect(undone, assay_names(x)), names(entries$layers))] <- list(NULL)
  for (name in names(changes$untouched)) {
    old <- metadata_entry(x, name)
    same <- changes$untouched[[name]]
    entries$uns[[name]][same] <- old[match(same, name_text(names(old)))]
  }
  assays <- c(entries[names(entries) == "X"], entries$layers)
  keep_derived(write_entries(set_assays(x, assays), entries), changes$derived)
}

# In metadata(), by key: the kind of each stored edge, which takes Python's
# annotation of genes to tell.
kinds_entry <- "mggm_kinds"

keep_derived <- function(x, derived) {
  if (length(derived$kinds) > 0L || length(metadata_positions(x, kinds_entry)) > 0L) {
    x <- set_metadata(x, kinds_entry, derived$kinds)
  }
  name_columns(x, derived$column_names)
}

# An AnnData's matrices have no column names, so these come beside them.
name_columns <- function(x, labels) {
  for (axis in names(labels)) {
    table <- axis_table(x, axis)
    positions <- match(names(labels[[axis]]), name_text(names(table)))
    named <- Map(function(position, names) {
      `colnames<-`(table[[position]], as.vector(names))
    }, positions[!is.na(positions)], labels[[axis]][!is.na(positions)])
    names(named) <- names(labels[[axis]])[!is.na(positions)]
    x <- set_columns(x, axis, named)
  }
  x
}
