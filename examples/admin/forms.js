import { HttpError, html } from "lacewing-ts";

/** What the user can put right. Its message is shown beside the form. */
export class Refusal extends Error {}

/** An action for a form in the page's `section`. `change` returns what to tell the user. */
export function formAction(section, change) {
  return (request) => {
    if (request.method !== "POST") {
      throw new HttpError(405, "Method Not Allowed", { headers: { Allow: "POST" } });
    }
    let notice;
    try {
      notice = { role: "status", text: change(request) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      notice = { role: "alert", text: error.message };
    }
    request.session.set(`notice:${section}`, notice);
    return `/#${section}`;
  };
}

/** An include that shows, once, how the last action in `section` went. */
export function noticeOf(section) {
  return ({ session }) => {
    const notice = session.get(`notice:${section}`);
    if (notice === undefined) return "";
    session.delete(`notice:${section}`);
    return html`<p role="${notice.role}">${notice.text}</p>`;
  };
}
