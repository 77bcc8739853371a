import { crash, fault, schedules, sleepingSchedules, spec, without } from "../tools.js";

const locks = (title) => spec("handles/locks", title);

export default {
  "a semaphore counts its permits outside the slots lock": fault(schedules("a semaphore of 2 among"), [
    "if (!isFull()) slot =",
    "slot =",
  ]),
  "a permit that is given back wakes nobody": fault(
    schedules("a semaphore of 1 among"),
    without("wakeAfterRelease(member, channel, true);"),
  ),
  "a dropped permit does not wake its own thread": fault(locks("if the message is dropped"), [
    "wakeAfterRelease(member, channel, true);",
    "wakeAfterRelease(member, channel);",
  ]),
  "a failed attempt on the free slots lock counts as taking it": fault(spec("protocols/slots-lock", "two attempts"), [
    "if (found === expected) return found;",
    "if (found === expected || found === UNLOCKED) return found;",
  ]),
  "a permit that awaits a recount still counts": fault(locks("never sleeps"), [
    "if (isCountExact(arena, channel)) return",
    "return",
  ]),
  "unlocking a mutex wakes nobody": fault(
    schedules("a mutex among"),
    without("wakeAfterRelease(this.member, this.unit);"),
  ),
  "a lock's waiter that leaves forgets the others": fault(sleepingSchedules("a mutex with waiters that leave", 4000), [
    "if (!this.channel.isFull) wakeAfterRelease(member, unit);",
    ";",
  ]),
  "a lock is never left to a starving thread": fault(locks("tight loop of tryLock"), [
    "claimant === NOBODY || claimant === this.member.index) return false; const free",
    "true) return false; const free",
  ]),
  "a busy thread gets no more time to take its lock": fault(locks("that is busy"), [
    ".shouldDefer(this.member.arena.load(this.graceAddress))",
    ".shouldDefer()",
  ]),
  "a blocking call for a lock waits behind async ones": fault(locks("before its thread's async ones"), [
    "return this.callRank;",
    "return 0;",
  ]),
  "a lock that was waited for is handed over after a turn": fault(
    spec("handles/lock-handover", "beside 3 busy loops"),
    ["isPaced ? owedTurn() : undefined", "owedTurn()"],
  ),
  "a try call waits behind one that waits for a turn": fault(spec("handles/lock-handover", "beside 1 busy loops"), [
    "this.isSynchronous && front?.isPostponed",
    "false",
  ]),
  "a postponed call fails though its lock is free": fault(spec("handles/lock-handover", "wait for the event loop"), [
    "if (arm.isPostponed) resumePostponed(arm.endpoint);",
    ";",
  ]),
  "a blocking call waits for a lock that is not handed over": fault(spec("handles/lock-handover", "not yet got"), [
    "undelivered.add(this);",
    ";",
  ]),
  "a mutex's value is current before it is written": fault(crash("lock a mutex", "1-30"), [
    "const spare = old ^ <State.Cell>;",
    "$& Atomics.store(arena.words, this.state, spare);",
  ]),
  "an abandoned mutex looks whole": fault(locks("that is terminated"), [
    "channel.value.setGuarded(true);",
    "channel.value.setGuarded(false);",
  ]),
  "a guard does not keep its handle's slot": fault(locks("after close"), [
    "endpoint.use(); endpoint.ownership = this;",
    "endpoint.ownership = this;",
  ]),
};
