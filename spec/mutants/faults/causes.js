import { crash, fault, spec } from "../tools.js";

export default {
  "a large cause is copied for each channel": fault(spec("memory/sharing", "given to many channels"), [
    "this.joinStore(member) ?? this.createStore(member)",
    "this.createStore(member)",
  ]),
  "a cause is taken for another with the same hash": fault(spec("memory/sharing", "same hash"), [
    "store !== this.matched && !this.isIn(store)",
    "false",
  ]),
  "a channel that is freed keeps its cause's store": fault(spec("memory/sharing", "given to many channels"), [
    "for (const handle of destroyChannel(member, channel))",
    "destroyChannel(member, channel); for (const handle of [])",
  ]),
  "a stored cause stays with the thread that wrote it": fault(crash("give one large cause", "100-102"), [
    "journal.publish(payload, self, partOf(channel), causeAddress(channel, <Side.Send>), 0, payload);",
    "arena.store(causeAddress(channel, 0), payload);",
  ]),
  "a snapshot lists the store of a cause": fault(spec("memory/sharing", "given to many channels"), [
    "if (isCauseStore(arena, unit))",
    "if (false)",
  ]),
  "a send that cannot fit claims all the free memory": fault(spec("memory/sharing", "claims none"), [
    "!heap.hasRoom(length, <Extent.Data>)",
    "false",
  ]),
  "clone() gives up on a thread that is dropping a queue": fault(spec("systematic/long-waits", "outlasts"), [
    "member.arena.load(head) !== before",
    "false",
  ]),
};
