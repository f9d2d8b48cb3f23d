/**
 * The module name that makes a `ThreadPool` check passwords. The job's code is built into the
 * pool's threads, so that a bundled application needs no file for it.
 */
export const PASSWORD_JOB = "lacewing:password-job";
