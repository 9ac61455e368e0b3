import { count, counted, duration, size } from "../core/format.js";
import { may } from "../core/roles.js";
import { h } from "../ui/dom.js";
import { latency } from "../ui/latency.js";
import { badge, card, code, empty, locked, muted, notice, table } from "../ui/parts.js";
import { watched } from "../ui/region.js";

/** @import { Api } from "../core/api.js" */
/** @import { Role } from "../core/roles.js" */
/** @import { Page } from "../shell.js" */
/** @import { Task } from "../ui/region.js" */

/** @type {Page} */
export const cluster = {
  path: "cluster",
  title: "Cluster",
  summary: "Shards, ingest and latency, kept up to date while you watch.",
  icon: "pulse",
  needs: "reader",
  render({ api, caller, signal }) {
    /** @type {[string, Role, Task][]} */
    const parts = [
      ["Shards and nodes", "root", () => layout(api)],
      ["Ingest", "admin", () => ingest(api)],
      ["Latency on this node", "reader", latency(api)],
    ];
    return [
      parts.map(([title, needs, task]) => may(caller, needs) && card(title, watched(task, signal))),
      parts.map(([title, needs]) => !may(caller, needs) && card(title, locked(caller, needs))),
    ];
  },
};

/** @param {Api} api */
async function layout(api) {
  const { nodes, shards } = await api.read("GET cluster");
  return [
    table(["Shard", "State", "Leader", "#Tenants", "Replicas"], shards.map((s) => [
      [String(s.id), s.id === 0 && muted(" catalog"), s.dedicated && muted(" dedicated")],
      !s.leader ? badge("bad", "no leader") : s.settled ? badge("good", "settled") : badge("warn", "moving"),
      code(s.leader),
      s.id !== 0 && count(s.tenants),
      s.replicas.map(replica),
    ])),
    table(["Node", "State", "Role", "Peer address"], nodes.map((n) => [
      code(n.id),
      n.trouble ? [badge("bad", "silent"), " ", n.trouble] : n.draining ? badge("warn", "draining") : badge("good", "up"),
      [n.query ? "query" : "replica", n.holds.length > 0 && muted(` shards ${n.holds.join(", ")}`)],
      n.peerAddress ? code(n.peerAddress) : muted("none"),
    ])),
  ];
}

/** @param {v1.Replica} replica */
function replica({ node, voter, applied, lag, bytes }) {
  const facts = [`at ${count(applied)}`, size(bytes), !voter && "no vote"].filter(Boolean).join(" · ");
  return h("div", { class: "row" }, code(node), muted(facts), lag !== "0" && badge("warn", `${count(lag)} behind`));
}

/** @param {Api} api */
async function ingest(api) {
  const { feeds } = await api.unscoped().read("GET ingest");
  if (feeds.every((f) => !f.topic && f.backlogs.length === 0)) {
    return empty("layers", "No topic is being followed", "With ", code("--kafka-brokers"), ", each shard's lag and halted tenants appear here.");
  }
  return [
    feeds.flatMap((f) => f.backlogs).map(backlog),
    table(["Shard", "Topic", "State", "#Records behind", "#Last caught up"], feeds.map((f) => [
      String(f.shard),
      code(f.topic),
      f.halted || f.fault ? [badge("bad", f.halted ? "halted" : "not reading"), " ", f.fault] : badge("good", "reading"),
      count(f.partitions.reduce((lag, p) => lag + Math.max(0, Number(p.end) - Number(p.next)), 0)),
      f.age ? `${duration(parseFloat(f.age))} ago` : "never",
    ])),
  ];
}

/** @param {v1.Backlog} backlog */
function backlog({ tenant, lag, halt }) {
  if (!halt) return notice("warn", `Tenant ${tenant} is catching up, ${counted(lag, "offset")} behind.`);
  return notice("bad", [
    h("strong", {}, `Tenant ${tenant} is halted at ${halt.position}, ${counted(lag, "offset")} behind`),
    h("p", {}, `${halt.kind}: ${halt.cause}`),
    h("p", {}, halt.advice),
  ]);
}
