import { expect } from "chai";
import { createGaugeCells, GaugeTable } from "../../lib/bridge/gauge.js";

function bothEnds() {
  const cells = createGaugeCells();
  return [new GaugeTable(cells, 1), new GaugeTable(cells, 2)];
}

describe("the table of gauges", () => {
  it("shows each thread what the other has added", () => {
    const [application, io] = bothEnds();
    const [ours, theirs] = [application.create(), io.create()];
    ours.add(10);
    theirs.add(5);
    application.add(theirs.id, -1);
    expect([io.open(ours.id).add(-3), ours.value, theirs.value]).to.eql([7, 7, 4]);
  });

  it("uses a cell again only when both threads are done with it", () => {
    const [application, io] = bothEnds();
    const first = application.create();
    const twin = io.open(first.id);
    first.add(100);
    application.close(first.id);
    expect(application.create().id).not.to.equal(first.id);
    io.free(first.id);
    const next = application.create();
    twin.add(-100);
    first.add(1);
    expect([next.id, next.value, first.value]).to.eql([first.id, 0, 101]);
  });

  it("does not grow under a churn of connections that either thread begins", () => {
    const [application, io] = bothEnds();
    const ids = new Set();
    for (let count = 0; count < 1000; count++) {
      const { id } = (count % 2 ? application : io).create();
      ids.add(id);
      application.close(id);
      io.free(id);
    }
    expect(ids.size).to.equal(2);
  });
});
