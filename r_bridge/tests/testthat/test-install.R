local_checkout <- function(envir = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = envir)
  dir.create(file.path(folder, "mggm", "r"), recursive = TRUE)
  file.create(file.path(folder, c("pyproject.toml", "mggm/r/_worker.py")))
  normalizePath(folder)
}

# Stands in for Python: it makes "environments" of copies of itself, and notes
# what pip is asked for. `failing` is a pattern of the arguments that fail.
local_python <- function(failing = "nothing", envir = parent.frame()) {
  testthat::skip_on_os("windows")
  path <- withr::local_tempfile(.local_envir = envir)
  writeLines(con = path, c(
    "#!/bin/sh", "case \"$*\" in",
    paste0(failing, ") echo 'it broke'; exit 1 ;;"),
    "*version_info*) echo True ;;",
    "'-m venv'*) mkdir -p \"$3/bin\"; cp \"$0\" \"$3/bin/python\" ;;",
    "'-m pip'*) echo \"$*\" > \"$0.asked\" ;;", "esac"
  ))
  Sys.chmod(path, "755")
  path
}

local_home <- function(envir = parent.frame()) {
  home <- withr::local_tempdir(.local_envir = envir)
  withr::local_envvar(
    R_USER_DATA_DIR = home, MGGM_PYTHON = NA, .local_envir = envir
  )
}

test_that("pip is never given a name to look up", {
  for (source in c("mggm", "mggm==0.1.0", "-e", "absent.whl", tempdir())) {
    expect_error(mggm_install(source), "is not the folder")
  }
  checkout <- local_checkout()
  withr::local_dir(dirname(checkout))
  expect_identical(source_requirement(basename(checkout)), checkout)
  expect_identical(source_requirement("file:///a.git"), "git+file:///a.git")
  expect_identical(
    source_requirement("git@localhost:a/b.git"),
    "git+ssh://git@localhost/a/b.git"
  )
})

test_that("the package carries the Python sources of its own version", {
  copy <- own_requirement()
  stopifnot(is_temporary(copy)) # without its sources, the package names the checkout itself
  withr::defer(unlink(copy, recursive = TRUE))
  version <- readLines(file.path(copy, "mggm", "_version.py"))
  expect_match(version, dQuote(utils::packageVersion("mggm"), FALSE), fixed = TRUE)
  settings <- readLines(file.path(copy, "pyproject.toml"))
  included <- sub("^\"([^\"]+)\".*", "\\1", grep("^\"r_bridge", settings, value = TRUE))
  expect_true(all(file.exists(file.path(copy, c("README.md", "LICENSE", included)))))
})

test_that("where git made no links, the sources are those it was installed from", {
  origin <- list(RemoteType = "xgit", RemoteUrl = "file:///a.git", RemoteSha = "abc")
  expect_identical(own_requirement(tempdir(), origin), "git+file:///a.git@abc")
  checkout <- local_checkout()
  withr::local_dir(file.path(checkout, "mggm"))
  expect_identical(own_requirement(tempdir(), list()), checkout)
})

test_that("an environment from other sources is refused, and a new one offered", {
  local_home()
  stop_worker()
  asked <- NULL
  decline <- function(question) {
    asked <<- question
    FALSE
  }
  offer_install(TRUE, decline)
  expect_match(asked, "not installed")
  suppressMessages(mggm_install(python = local_python()))
  expect_null(install_reason())
  writeLines("other", file.path(current_environment(), digest_file))
  expect_error(mggm_simulate(), "another version.*run mggm_install\\(\\)")
})

test_that("advice and rpy2's mode suit the user's system", {
  expect_identical(
    pip_command("C:/Python 3/python.exe", "rpy2~=3.6.7", "Windows"),
    r"(set "RPY2_CFFI_MODE=ABI" && "C:/Python 3/python.exe" -m pip install "rpy2~=3.6.7")"
  )
  withr::local_envvar(RPY2_CFFI_MODE = "API")
  variables <- python_environment("python3", "Darwin")
  expect_identical(unname(variables[names(variables) == "RPY2_CFFI_MODE"]), "ABI")
})

test_that("rpy2 is chosen by the version of R", {
  expect_true("rpy2-rinterface==3.6.5" %in% rpy2_requirements("4.4.3"))
  expect_true("rpy2~=3.6.7" %in% rpy2_requirements("4.5.0"))
  expect_true("rpy2~=3.6.7" %in% rpy2_requirements("4.10.0"))
})

test_that("an installation replaces the last one only if it succeeds", {
  local_home()
  checkout <- local_checkout()
  install <- function(python) suppressMessages(mggm_install(checkout, python))
  first <- install(local_python())
  expect_identical(python_path(), first)
  asked <- strsplit(readLines(paste0(first, ".asked")), " ")[[1]]
  expect_true(all(c(checkout, rpy2_requirements()) %in% asked))
  expect_error(install(local_python("*pip*")), "pip failed:\nit broke")
  expect_error(install(local_python("*rinterface\\ as*")), "no rpy2 that works")
  expect_identical(python_path(), first)
  second <- install(local_python())
  expect_true(file.exists(second))
  expect_length(dir(environments_folder(), "env-"), 1)
  withr::local_envvar(MGGM_PYTHON = first)
  expect_identical(python_path(), first)
})

test_that("mggm_check() says what is wrong and how to mend it", {
  local_home()
  expect_message(works <- mggm_check(), "not installed.*mggm_install")
  expect_false(works)
  expect_error(mggm_simulate(), "mggm_install", class = "mggm_error")
  withr::local_envvar(MGGM_PYTHON = tempfile())
  expect_message(mggm_check(), "which MGGM_PYTHON names, is not a working")
  withr::local_envvar(MGGM_PYTHON = local_python("*_worker*"))
  expect_message(mggm_check(), "cannot import mggm \\(it broke\\)")
  withr::local_envvar(MGGM_PYTHON = local_python("*rinterface*"))
  expect_message(mggm_check(), "pip install 'rpy2[=~]=")
})
