#' Set up the Python half of mggm
#'
#' This package carries the Python sources of its own version. `mggm_install()`
#' makes a private Python environment in `tools::R_user_dir("mggm", "data")`,
#' and installs in it those sources, the libraries that they need (from PyPI)
#' and the release of rpy2 that suits this R. Run it once, and again when mggm
#' asks you to after an upgrade. If it fails, the earlier environment stays as
#' it was.
#'
#' If the environment variable `MGGM_PYTHON` names an interpreter, mggm uses
#' that and not the private environment.
#'
#' @param source Install other sources than this package's own: the folder of a
#'   copy of mggm, the one that holds `pyproject.toml`; a wheel built from it;
#'   or the URL of its git repository. A package of this name on PyPI is not
#'   mggm, so a bare name is refused.
#' @param python Python 3.11 or newer, from which to make the environment. By
#'   default, the first such on the `PATH`.
#' @return The path of the environment's interpreter, invisibly.
#' @seealso [mggm_check()]
#' @examples
#' # A bare name is refused before anything is installed.
#' try(mggm_install("no-such-folder"))
#' if (interactive() && !mggm_check()) mggm_install()
#' @export
mggm_install <- function(source = NULL, python = NULL) {
  requirement <- if (is.null(source)) own_requirement() else source_requirement(source)
  python <- base_python(python)
  home <- environments_folder()
  dir.create(home, recursive = TRUE, showWarnings = FALSE)
  # An environment can't be moved, so each gets a new folder, and a file says
  # which one is complete.
  folder <- tempfile("env-", home)
  on.exit(if (!identical(folder, current_environment())) {
    unlink(folder, recursive = TRUE)
  })
  message("Making a Python environment in ", folder)
  install_step(
    python, c("-m", "venv", folder),
    switch(system_name(),
      Linux = "On Debian or Ubuntu, first run: apt-get install python3-venv",
      "Give another Python as the argument python"
    )
  )
  interpreter <- interpreter_in(folder)
  message("Installing mggm and what it needs; this takes a few minutes")
  install_step(
    interpreter,
    c("-m", "pip", "install", "--no-input", requirement, rpy2_requirements()),
    "Check the source and the connection, and try again"
  )
  problem <- python_problem(interpreter)
  if (!is.null(problem)) fail(problem)
  run_python(interpreter, c("-P", "-c", first_fit))
  if (is.null(source)) writeLines(sources_digest(), file.path(folder, digest_file))
  switch_environment(folder)
  message("mggm is ready")
  if (nzchar(Sys.getenv("MGGM_PYTHON"))) {
    caution("MGGM_PYTHON is set; unset it to use the new environment")
  }
  invisible(interpreter)
}

# One for each minor version of R, since each may need its own rpy2.
environments_folder <- function() {
  version <- paste0("R-", getRversion()[1L, c(1L, 2L)])
  path.expand(file.path(tools::R_user_dir("mggm", "data"), version))
}

current_environment <- function() {
  pointer <- file.path(environments_folder(), "current")
  name <- if (file.exists(pointer)) readLines(pointer, n = 1L)
  file.path(environments_folder(), if (length(name) == 1L) name else "none")
}

switch_environment <- function(folder) {
  stop_worker()
  old <- current_environment()
  writeLines(basename(folder), file.path(dirname(folder), "current"))
  if (startsWith(basename(old), "env-")) unlink(old, recursive = TRUE)
}

system_name <- function() Sys.info()[["sysname"]]

interpreter_in <- function(folder) {
  windows <- .Platform$OS.type == "windows"
  file.path(folder, if (windows) "Scripts/python.exe" else "bin/python")
}

# Links are not followed: that would lead out of a virtual environment.
find_program <- function(name) {
  path <- path.expand(name)
  if (dir.exists(path)) {
    interpreter_in(path)
  } else if (basename(path) == path && nzchar(Sys.which(path))) {
    unname(Sys.which(path))
  } else {
    path
  }
}

python_path <- function() {
  chosen <- Sys.getenv("MGGM_PYTHON")
  if (nzchar(chosen)) {
    find_program(chosen)
  } else {
    interpreter_in(current_environment())
  }
}

rpy2_requirements <- function(
    version = getRversion(),
    table = system.file("rpy2-versions.csv", package = "mggm")) {
  rows <- utils::read.csv(table, colClasses = "character")
  row <- max(1L, which(numeric_version(rows$oldest_r) <= version))
  strsplit(rows$requirements[[row]], " ", fixed = TRUE)[[1L]]
}

is_checkout <- function(folder) {
  all(file.exists(file.path(folder, c("pyproject.toml", "mggm/r/_worker.py"))))
}

enclosing_checkout <- function(folder) {
  while (!is_checkout(folder) && dirname(folder) != folder) {
    folder <- dirname(folder)
  }
  if (is_checkout(folder)) folder
}

own_sources <- function() system.file("python", package = "mggm")

# Git on Windows writes the links in inst/python as text files. The sources are
# then those that the package was installed from.
own_requirement <- function(folder = own_sources(),
                            origin = utils::packageDescription("mggm")) {
  if (is_checkout(folder)) {
    # pip builds in place, where it would heed any .gitignore further up.
    copy <- tempfile("sources-")
    dir.create(copy)
    file.copy(dir(folder, full.names = TRUE), copy, recursive = TRUE, copy.mode = FALSE)
    copy
  } else if (isTRUE(origin$RemoteType %in% c("xgit", "git2r"))) {
    paste(c(source_requirement(origin$RemoteUrl), origin$RemoteSha), collapse = "@")
  } else {
    source_requirement(enclosing_checkout(getwd()))
  }
}

# In an environment: which sources it was made from. Between releases the
# version number alone would not tell.
digest_file <- "mggm-sources.md5"

sources_digest <- function(folder = own_sources()) {
  files <- dir(folder, recursive = TRUE)
  files <- sort(files[!grepl("__pycache__", files, fixed = TRUE)], method = "radix")
  unname(tools::md5sum(file.path(folder, files)))
}

# Why the private environment must be made, or NULL if it need not.
install_reason <- function() {
  digest <- file.path(current_environment(), digest_file)
  if (nzchar(Sys.getenv("MGGM_PYTHON"))) {
    NULL
  } else if (!file.exists(python_path())) {
    "the Python half of mggm is not installed for this R"
  } else if (file.exists(digest) && !identical(readLines(digest), sources_digest())) {
    "the Python half of mggm is from another version of this package"
  }
}

offer_install <- function(can_ask = interactive() && !isTRUE(getOption("knitr.in.progress")),
                          ask = utils::askYesNo) {
  reason <- if (can_ask && !has_worker()) install_reason()
  question <- paste0("To go on, mggm_install() must run: ", reason, ". Run it now?")
  if (!is.null(reason) && isTRUE(ask(question))) mggm_install()
}

# It compiles the numerical code, so that the user's first fit need not.
first_fit <- "import mggm; mggm.tl.fit(mggm.datasets.simulate(), progress=False)"

# What to hand to pip. It is never something that pip could look up by name.
source_requirement <- function(source) {
  cure <- "the folder of your copy of mggm, or the URL of its git repository"
  if (!is_string(source)) fail("set source to ", cure)
  if (grepl("^(git[+])?(https?|ssh|file)://", source)) {
    return(paste0("git+", sub("^git[+]", "", source)))
  }
  if (grepl("^[[:alnum:]_]+@[^/:]+:", source)) {
    return(paste0("git+ssh://", sub(":/?", "/", source)))
  }
  is_wheel <- endsWith(source, ".whl") && file.exists(source)
  if (!is_wheel && !is_checkout(source)) {
    fail("source = ", quoted(source), " is not ", cure)
  }
  normalizePath(source)
}

base_python <- function(python) {
  if (!is.null(python) && !is_string(python)) {
    fail("python must be the path of an interpreter")
  }
  usual <- c("python3", paste0("python3.", seq(14L, 11L)), "python")
  for (candidate in if (is.null(python)) usual else python) {
    path <- find_program(candidate)
    if (is_recent_python(path)) {
      return(path)
    }
  }
  fail(
    "mggm needs Python 3.11 or newer, and ",
    if (is.null(python)) "the PATH has none" else paste(python, "is not that"),
    "; install it, and if need be give its path as the argument python"
  )
}

is_recent_python <- function(python) {
  code <- "import sys; print(sys.version_info >= (3, 11))"
  endsWith(run_python(python, c("-c", code))$output, "True")
}

run_python <- function(python, arguments) {
  # In this mode rpy2 installs without a compiler.
  variables <- python_environment(python)
  if ("pip" %in% arguments) variables[["RPY2_CFFI_MODE"]] <- "ABI"
  result <- tryCatch(
    processx::run(
      python, arguments,
      env = variables, encoding = "UTF-8", error_on_status = FALSE,
      stderr_to_stdout = TRUE, cleanup_tree = TRUE
    ),
    error = function(condition) list(status = 1L, stdout = "it does not run")
  )
  list(ok = identical(result$status, 0L), output = trimws(result$stdout))
}

last_lines <- function(text, n) {
  lines <- strsplit(text, "\n", fixed = TRUE)[[1L]]
  paste(utils::tail(lines, n), collapse = "\n")
}

install_step <- function(python, arguments, cure) {
  result <- run_python(python, arguments)
  if (!result$ok) {
    said <- last_lines(result$output, 8L)
    fail(arguments[[2L]], " failed:\n", said, "\n", cure)
  }
}
