# The Python process that serves this R session. It starts with the first call,
# and ends with the session or on an interrupt. mggm/r/_worker.py is the other
# side.

# By process id: a forked child must neither use nor stop its parent's worker.
workers <- new.env(parent = emptyenv())

done_mark <- "\036"
poll_ms <- 200L

# Time for an interrupted worker to remove its half-written files.
grace_ms <- 1000L

ask_worker <- function(request) {
  worker <- current_worker()
  answered <- FALSE
  on.exit(suspendInterrupts({
    if (!answered) stop_worker(interrupt = TRUE)
    unlink(worker$folder, recursive = TRUE)
  }))
  tempdir(check = TRUE)
  dir.create(worker$folder, mode = "0700", recursive = TRUE)
  starting <- is.null(worker$process)
  if (starting) worker$process <- start_process(worker)
  request$session <- session_changes(worker)
  write_request(request, file.path(worker$folder, "request.rds"))
  if (starting) await_start(worker)
  worker$process$write_input("\n")
  if (!relay_output(worker$process, show_output)) {
    fail(
      "Python stopped with status ", worker$process$get_exit_status(),
      " before it had finished. If that is -9, memory most likely ran out, so ",
      "use fewer genes; otherwise run mggm_check()"
    )
  }
  answered <- TRUE
  readRDS(file.path(worker$folder, "response.rds"))
}

write_request <- function(request, path) {
  connection <- file(path, "wb")
  on.exit(close(connection))
  serialize(request, connection, xdr = FALSE)
}

# Python and its libraries read these once, as they start.
start_up_variables <- paste0(
  "^(PYTHON|NUMBA_|OMP_|MKL_|OPENBLAS_|VECLIB_|RPY2_|MPL|LD_|DYLD_|LC_)|^(LANG|TZ|HOME)$"
)

# What the worker must take over from this session before the next call.
session_changes <- function(worker) {
  now <- as.list(Sys.getenv())
  then <- worker$variables
  worker$variables <- now
  labels <- setdiff(union(names(now), names(then)), own_variables)
  changed <- Filter(function(name) !identical(now[[name]], then[[name]]), labels)
  list(
    directory = if (!is.null(getwd())) as_utf8(getwd()),
    variables = as_plain(named_list(stats::setNames(now[changed], changed)))
  )
}

# A worker is reused only while a new one would start the same way, from the
# same installation.
current_worker <- function() {
  id <- as.character(Sys.getpid())
  python <- python_path()
  variables <- as.list(Sys.getenv())
  setting <- list(
    normalizePath(dirname(python), mustWork = FALSE), basename(python), .libPaths(),
    variables[grepl(start_up_variables, names(variables))]
  )
  worker <- workers[[id]]
  usable <- !is.null(worker$process) && worker$process$is_alive() &&
    identical(worker$setting, setting) && identical(worker$installed, file.mtime(worker$files))
  if (!usable) {
    stop_worker()
    worker <- list2env(list(setting = setting, variables = variables, folder = tempfile("mggm-")))
    workers[[id]] <- worker
  }
  worker
}

has_worker <- function() !is.null(workers[[as.character(Sys.getpid())]]$process)

stop_worker <- function(interrupt = FALSE) {
  id <- as.character(Sys.getpid())
  process <- workers[[id]]$process
  workers[[id]] <- NULL
  if (!is.null(process)) {
    if (interrupt) process$interrupt()
    close(process$get_input_connection())
    process$wait(grace_ms)
    process$kill_tree()
  }
}

start_process <- function(worker) {
  python <- python_path()
  reason <- install_reason()
  if (!is.null(reason)) fail(reason, "; run mggm_install()")
  if (!file.exists(python)) fail(python_problem(python))
  processx::process$new(
    python,
    # With -P, a folder called mggm in the working directory is not imported.
    c("-P", "-u", "-m", "mggm.r._worker", worker$folder, Sys.getpid()),
    stdin = "|", stdout = "|", stderr = "2>&1", encoding = "UTF-8",
    env = c(
      python_environment(python),
      TMPDIR = worker$folder, JOBLIB_TEMP_FOLDER = worker$folder
    ),
    cleanup = FALSE, # it ends more tidily when its input does
    windows_hide_window = TRUE
  )
}

await_start <- function(worker) {
  # What a worker prints as it fails to start is a traceback.
  if (!relay_output(worker$process, invisible)) {
    problem <- python_problem(python_path())
    fail(if (is.null(problem)) "Python could not start; try again" else problem)
  }
  worker$files <- c(normalizePath(python_path()), readRDS(file.path(worker$folder, "response.rds")))
  worker$installed <- file.mtime(worker$files)
}

# Pass output to `show` until the worker is done (TRUE) or has died (FALSE).
relay_output <- function(process, show) {
  repeat {
    alive <- process$is_alive()
    process$poll_io(if (alive) poll_ms else 0L)
    text <- process$read_output()
    shown <- gsub(done_mark, "", text, fixed = TRUE)
    if (nzchar(shown)) show(shown)
    if (shown != text) {
      return(TRUE)
    }
    if (!alive && !nzchar(text)) {
      return(FALSE)
    }
  }
}

show_output <- function(text) {
  is_progress <- grepl("\r", text, fixed = TRUE) || !nzchar(trimws(text))
  if (is_progress && isTRUE(getOption("knitr.in.progress"))) {
    cat(text, file = stderr()) # as a message, it would land in the document
  } else {
    message(text, appendLF = FALSE)
  }
}

# The worker never takes these from the session.
own_variables <- c(
  "TMPDIR", "JOBLIB_TEMP_FOLDER", "PYTHONHOME", "R_HOME", "R_LIBS", "R_PROFILE", "R_PROFILE_USER",
  "R_ENVIRON_USER", "R_TESTS", "R_DEFAULT_PACKAGES"
)

# For Python and the R that it embeds: the same R, without the user's start-up
# files, which could print, prompt or take long.
python_environment <- function(python, system = system_name()) {
  changed <- c(
    R_HOME = R.home(),
    R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep),
    R_PROFILE = nullfile(), R_PROFILE_USER = nullfile(),
    R_ENVIRON_USER = nullfile(), R_TESTS = "", R_DEFAULT_PACKAGES = "utils",
    LD_LIBRARY_PATH = library_path(python),
    MPLBACKEND = "Agg", PYTHONUTF8 = "1",
    # There rpy2's compiled mode is linked to one version of R.
    RPY2_CFFI_MODE = if (system == "Darwin") "ABI"
  )
  current <- unclass(Sys.getenv())
  dropped <- c(names(changed), own_variables)
  c(current[!names(current) %in% dropped], changed)
}

# R puts the system's folders on the library path, ahead of where an interpreter
# looks for its own libpython. They are searched in any case, only later.
library_path <- function(python) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1L]]
  standard <- grepl("^(/usr)?/lib(32|64)?(/[^/]+-linux-[^/]+)?/?$", folders)
  prefix <- dirname(dirname(normalizePath(python, mustWork = FALSE)))
  own <- dirname(Sys.glob(file.path(prefix, "lib", "libpython3*.so*")))
  paste(unique(c(own, folders[!standard & nzchar(folders)])), collapse = ":")
}

.onUnload <- function(libpath) stop_worker()
