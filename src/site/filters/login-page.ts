import { html, type Html } from "../../index.js";

/** What a login page shows. Its form posts the fields `user`, `password` and `next` to `action`. */
export interface LoginForm {
  /** Where to post. */
  readonly action: string;
  /** Where the login leads: a path on this site, as the browser knows it. */
  readonly next: string;
  /** The name that was tried, or `""`. */
  readonly user: string;
  /** Why the last attempt failed. */
  readonly error: string | undefined;
}

/**
 * The login address with this query serves `LOGIN_STYLES`. They are not inline, because the usual
 * Content-Security-Policy, `default-src 'self'`, forbids that.
 */
export const STYLES_QUERY = "stylesheet";

export const LOGIN_STYLES = `
:root { --page: #f3f5f7; --card: #fff; --text: #1b242c; --line: #7d8893; --accent: #1f5fbf; --bad: #b3261e }
@media (prefers-color-scheme: dark) {
  :root { --page: #14181c; --card: #1e242a; --text: #e6ebef; --accent: #8ab8ff; --bad: #ffb4ab }
}
* { box-sizing: border-box }
body { margin: 0; padding: 12vh 1rem 1rem; background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 22rem; margin: auto; padding: 1.5rem; border-radius: 8px; background: var(--card); box-shadow: 0 1px 4px #0003 }
h1 { margin: 0; font-size: 1.5rem }
input, button { width: 100%; margin-top: 0.25rem; padding: 0.5rem 0.75rem; border: 1px solid var(--line); border-radius: 6px; font: inherit }
input { background: none; color: inherit }
button { border-color: var(--accent); background: var(--accent); color: var(--card); font-weight: 600; cursor: pointer }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
[role="alert"] { padding-left: 0.75rem; border-left: 3px solid; color: var(--bad); overflow-wrap: anywhere }
`;

export function defaultLoginPage({ action, next, user, error }: LoginForm): Html {
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <meta name="color-scheme" content="light dark" />
      <title>Log in</title>
      <link rel="stylesheet" href="${`${action}?${STYLES_QUERY}`}" />
      <main>
        <h1>Log in</h1>
        ${error !== undefined && html`<p role="alert">${error}</p>`}
        <form method="post" action="${action}">
          <input type="hidden" name="next" value="${next}" />
          <p>
            <label
              >Name
              <input
                name="user"
                value="${user}"
                autocomplete="username"
                autocapitalize="none"
                required
                autofocus
            /></label>
          </p>
          <p>
            <label
              >Password
              <input name="password" type="password" autocomplete="current-password" required
            /></label>
          </p>
          <button>Log in</button>
        </form>
      </main>
    </html>`;
}
