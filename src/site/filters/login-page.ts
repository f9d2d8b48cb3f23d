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

export function defaultLoginPage({ action, next, user, error }: LoginForm): Html {
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <meta name="color-scheme" content="light dark" />
      <title>Log in</title>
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
    </html>`;
}
