#' Check that mggm can reach Python
#'
#' Says which Python is in use and, if it doesn't work, what is wrong and how to
#' mend it.
#'
#' @param quiet Print nothing.
#' @return `TRUE` if all is well and `FALSE` if not, invisibly.
#' @seealso [mggm_install()]
#' @examples
#' mggm_check()
#' @export
mggm_check <- function(quiet = FALSE) {
  response <- tryCatch(ask_python("bridge.versions"), mggm_error = identity)
  works <- !inherits(response, "mggm_error")
  if (!quiet && works) {
    hosted <- !is.null(getOption("mggm.dispatcher"))
    message(
      "mggm is ready: R ", getRversion(), ", ",
      toString(paste(names(response$value), response$value)), "\nPython: ",
      if (hosted) "the process that runs this script" else python_path()
    )
  } else if (!quiet) {
    message("mggm is not ready: ", conditionMessage(response))
  }
  invisible(works)
}

# Why a worker can't start with this interpreter, or NULL if it can.
python_problem <- function(python) {
  chosen <- nzchar(Sys.getenv("MGGM_PYTHON")) && python == python_path()
  reinstall <- paste0(if (chosen) "unset MGGM_PYTHON and ", "run mggm_install()")
  if (!is_recent_python(python)) {
    return(paste0(
      python, if (chosen) ", which MGGM_PYTHON names,",
      " is not a working Python 3.11 or newer; ", reinstall
    ))
  }
  import_problem(python, reinstall, chosen)
}

# A command for the user's own shell.
pip_command <- function(python, requirements, system = system_name()) {
  windows <- system == "Windows"
  words <- shQuote(c(python, requirements), if (windows) "cmd" else "sh")
  mode <- if (windows) "set \"RPY2_CFFI_MODE=ABI\" &&" else "RPY2_CFFI_MODE=ABI"
  paste(c(mode, words[[1L]], "-m pip install", words[-1L]), collapse = " ")
}

import_problem <- function(python, reinstall, chosen) {
  steps <- list(
    list(
      code = "import mggm.r._worker",
      fault = "cannot import mggm", cure = pip_command(python, own_sources())
    ),
    list(
      code = "import rpy2.rinterface as r; r.initr()",
      fault = paste("has no rpy2 that works with R", getRversion()),
      cure = pip_command(python, rpy2_requirements())
    )
  )
  for (step in steps) {
    result <- run_python(python, c("-P", "-c", step$code))
    if (!result$ok) {
      return(paste0(
        python, " ", step$fault, " (", last_lines(result$output, 1L), "); ",
        reinstall, if (chosen) paste(", or in a terminal:", step$cure)
      ))
    }
  }
  NULL
}
