# What mggm.r calls when Python hosts R. It reads this package's files with
# sys.source(), so nothing here may rely on the namespace or on attached
# packages.

# Call a function by name, and return its warnings and its value or error.
outcome_of <- function(name, arguments) {
  seen <- list2env(list(warnings = character()))
  keep_warning <- function(condition) {
    seen$warnings <- c(seen$warnings, conditionMessage(condition))
    tryInvokeRestart("muffleWarning")
  }
  outcome <- tryCatch(
    withCallingHandlers(
      list(value = do.call(name, arguments, quote = TRUE)),
      warning = keep_warning
    ),
    error = describe_error,
    interrupt = function(condition) list(interrupted = TRUE)
  )
  c(outcome, list(warnings = as_utf8(unique(seen$warnings))))
}

describe_error <- function(condition) {
  if (isTRUE(condition[["interrupted"]])) {
    return(list(interrupted = TRUE))
  }
  list(
    error = as_utf8(conditionMessage(condition)),
    missing_package = !is.null(condition[["package"]])
  )
}

read_parts <- function(path, assay) {
  unreadable <- function(condition) {
    fail(
      path, " is not a whole .rds file (", conditionMessage(condition), "); ",
      "write it with saveRDS(), not save()"
    )
  }
  x <- tryCatch(readRDS(path), error = unreadable)
  if (isS4(x)) {
    need_package(attr(class(x), "package"), paste("Reading", basename(path)))
  }
  export_parts(as_experiment(x, paste("the object in", path)), assay)
}

# Let library(mggm) find the copy that matches the Python package.
load_own_package <- function(folder) {
  if (isNamespaceLoaded("mggm")) {
    return(NULL)
  }
  for (package in c("SummarizedExperiment", "Matrix", "processx", "ggplot2")) {
    need_package(package, "Running a script")
  }
  library <- tempfile("library-")
  dir.create(library)
  options <- c("--no-docs", "--no-test-load", "--no-byte-compile")
  libraries <- paste(.libPaths(), collapse = .Platform$path.sep)
  result <- processx::run(
    file.path(R.home("bin"), "R"),
    c("CMD", "INSTALL", options, paste0("--library=", library), folder),
    env = c("current", R_LIBS = libraries),
    error_on_status = FALSE, stderr_to_stdout = TRUE
  )
  if (result$status != 0L) fail("R could not load mggm:\n", result$stdout)
  .libPaths(c(.libPaths()[[1L]], library, .libPaths()))
  loadNamespace("mggm", lib.loc = library)
  NULL
}

run_script <- function(path, inputs, outputs) {
  # quit() would end Python too.
  leave <- function(save, status = 0L, ...) invokeRestart("leave", status)
  guard <- list2env(list(quit = leave, q = leave), parent = globalenv())
  variables <- list2env(from_plain(inputs), parent = guard)
  devices <- grDevices::dev.list()
  on.exit(lapply(setdiff(grDevices::dev.list(), devices), grDevices::dev.off))
  withRestarts(
    source(
      exprs = parse(path, encoding = "UTF-8", keep.source = FALSE),
      local = variables, echo = FALSE, print.eval = TRUE
    ),
    leave = function(status) {
      if (status != 0L) fail("the script quit with status ", status)
    }
  )
  names(outputs) <- outputs
  lapply(outputs, script_output, variables)
}

script_output <- function(name, variables) {
  if (!exists(name, variables, inherits = FALSE)) {
    fail("the script left no variable called ", quoted(name))
  }
  value <- variables[[name]]
  if (is_experiment(value)) {
    return(export_parts(value, need_main = FALSE))
  }
  plain <- as_plain(value)
  if (!is_plain(plain)) {
    fail(
      "Python has no type for ", quoted(name), ", of class ",
      quoted(class(value)[[1L]]), "; make it a data frame, a vector or a list"
    )
  }
  plain
}
