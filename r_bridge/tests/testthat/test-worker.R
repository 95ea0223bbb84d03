own_worker <- function() workers[[as.character(Sys.getpid())]]$process

# A new R session, which twice starts a fit that would take hours.
start_session <- function(folder) {
  script <- file.path(folder, "script.R")
  writeLines(con = script, r"(
    x <- mggm::mggm_simulate()
    endless_fit <- function(label) {
      withCallingHandlers(
        mggm::mggm_fit(x, 3, method = "paper", n_iter = 1e6, progress = TRUE),
        message = function(condition) cat(label, "\n")
      )
    }
    tryCatch(endless_fit("first fit"), interrupt = function(condition) NULL)
    files <- dir(tempdir(), all.files = TRUE, no.. = TRUE)
    cat("files left:", length(files), "\n")
    readLines("stdin", 1)
    endless_fit("second fit")
  )")
  processx::process$new(
    file.path(R.home("bin"), "Rscript"), script,
    stdin = "|", stdout = "|", cleanup_tree = TRUE,
    env = c("current", TMPDIR = folder, R_TESTS = "")
  )
}

await_line <- function(session, pattern) {
  deadline <- Sys.time() + 300
  while (session$is_alive() && Sys.time() < deadline) {
    session$poll_io(200)
    found <- grep(pattern, session$read_output_lines(), value = TRUE)
    if (length(found) > 0) {
      return(trimws(found[[1]]))
    }
  }
  stop("the session never said ", pattern)
}

has_ended <- function(process) {
  for (attempt in 1:100) {
    status <- tryCatch(ps::ps_status(process), error = function(e) "zombie")
    if (status == "zombie") {
      return(TRUE)
    }
    Sys.sleep(0.1)
  }
  FALSE
}

test_that("Ctrl-C, or killing R, stops the worker and leaves no files", {
  need_python()
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  session <- start_session(folder)
  withr::defer(session$kill_tree())

  await_line(session, "first fit")
  worker <- ps::ps_children(session$as_ps_handle())[[1]]
  session$interrupt()
  expect_identical(await_line(session, "files left"), "files left: 0")
  expect_true(has_ended(worker))

  session$write_input("\n")
  await_line(session, "second fit")
  worker <- ps::ps_children(session$as_ps_handle())[[1]]
  tools::pskill(session$get_pid(), tools::SIGKILL)
  expect_true(has_ended(worker))
  expect_identical(dir(folder, recursive = TRUE), "script.R")
})

test_that("one worker serves many calls, errors too, and is replaced if dead", {
  x <- simulated()
  mggm_check(quiet = TRUE)
  first <- own_worker()
  expect_error(mggm_hubs(x), class = "mggm_error")
  expect_identical(own_worker()$get_pid(), first$get_pid())
  expect_length(dir(tempdir(), "^mggm-"), 0)
  first$kill()
  expect_true(mggm_check(quiet = TRUE))
})

test_that("it follows the working directory and the environment without a restart", {
  x <- simulated()
  mggm_check(quiet = TRUE)
  first <- own_worker()$get_pid()
  withr::local_dir(withr::local_tempdir())
  mggm_write_h5ad(x, "here.h5ad")
  expect_identical(dir(), "here.h5ad")
  worker <- workers[[as.character(Sys.getpid())]]
  withr::with_envvar(c(MGGM_CACHE_DIR = "elsewhere"), {
    expect_identical(session_changes(as.environment(as.list(worker)))$variables, list(
      MGGM_CACHE_DIR = "elsewhere"
    ))
    expect_true(mggm_check(quiet = TRUE))
  })
  expect_true(mggm_check(quiet = TRUE))
  expect_identical(own_worker()$get_pid(), first)
})

test_that("it is replaced once mggm is installed anew, or would start otherwise", {
  need_python()
  mggm_check(quiet = TRUE)
  worker <- current_worker()
  expect_identical(basename(worker$files[[2]]), "__init__.py")
  worker$installed <- worker$installed - 60
  expect_true(mggm_check(quiet = TRUE))
  expect_false(worker$process$is_alive())
  second <- own_worker()
  withr::local_envvar(NUMBA_BOUNDSCHECK = "1")
  expect_null(current_worker()$process)
  expect_false(second$is_alive())
})

test_that("a worker that dies during a call is an error", {
  x <- simulated()
  expect_error(
    withCallingHandlers(
      fit_two(x, method = "paper", n_iter = 1e6, progress = TRUE),
      message = function(condition) {
        tools::pskill(own_worker()$get_pid(), tools::SIGKILL) # $signal() can lose the status
        invokeRestart("muffleMessage")
      }
    ),
    "Python stopped with status -9"
  )
})

test_that("forked children get workers of their own", {
  skip_on_os("windows")
  draw <- function(rng) assay(mggm_simulate(n_genes = 5, rng = rng))
  need_python()
  expected <- lapply(1:2, draw)
  parent <- own_worker()
  expect_identical(parallel::mclapply(1:2, draw, mc.cores = 2), expected)
  Sys.sleep(0.5) # parallel must reap its children before processx takes over
  expect_true(parent$is_alive())
})

test_that("neither start-up files nor a folder called mggm disturb it", {
  need_python()
  stop_worker()
  withr::local_dir(withr::local_tempdir())
  writeLines("stop('read again')", ".Rprofile")
  dir.create("mggm")
  writeLines("raise SystemExit", "mggm/__init__.py")
  expect_message(mggm_check(), "mggm is ready")
})
