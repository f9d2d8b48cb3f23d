/** A client that keeps its session cookie, as a browser would. */
export class Visitor {
  cookie = "";

  async visit(app, path, init = {}) {
    const reply = await app.fetch(path, {
      ...init,
      headers: { Cookie: this.cookie, ...init.headers },
    });
    const [line] = reply.headers.getSetCookie();
    if (line !== undefined) this.cookie = line.includes("Max-Age=0") ? "" : line.split(";")[0];
    return reply;
  }

  async json(app, path) {
    return (await this.visit(app, path)).json();
  }
}
