/**
 * Stands for the module of a `ThreadPool` that checks passwords. Its code is part of the threads'
 * own, so that a bundled application needs no file for it.
 */
export const PASSWORD_JOB = "lacewing:password-job";
