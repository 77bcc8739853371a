// The data races that the library has on purpose, each with the reason why it is safe. Any other race fails the run.
//
// An entry excuses one side of a race:
//
//   functions     Where the access is made: "name", "Class.method" or "Class.*". An inner function goes by the name of
//                 the one around it, and the arena's accessors by that of their caller.
//   accesses      Which kinds of access. Making another kind there is not excused.
//   words         Which words, as words.js names them. Without this, any word.
//   withCallees   Whether it also covers the functions that these call. It may be a test of the method's `this`.
//   needsFence    The reads are checked afterwards by an atomic read. ARM may delay a plain read past that, unless an
//                 atomic write comes between. So the run fails if the function returns with no such write.
//
// A racing read of an aligned 32-bit word gives a value that some write stored, and never one that was overwritten
// before the reader last synchronized with the writer. Every reason below relies on that.

const PLAIN_READ = ["plain read"];
const PLAIN = ["plain read", "plain write"];
const READS = ["plain read", "atomic read"];

export const INTENDED = [
  // Words of which the bits that matter do not change.
  {
    functions: ["Queue.*", "CountingQueue.commit", "advanceEpoch"],
    accesses: PLAIN_READ,
    words: ["SideWord.Commit"],
    why: `The holder of a side reads its own commit word. Other threads change only the flags in it, and the holder
      takes the flags from its compare-exchange.`,
  },
  {
    functions: ["sideOfSlot"],
    accesses: PLAIN_READ,
    words: ["SideWord.Slots", "contents"],
    why: "It uses only the lowest bit, which stays the same while the slot's holder counts its waiters above it.",
  },

  // Hints that an atomic operation confirms.
  {
    functions: ["Queue.seemsAvailable"],
    accesses: PLAIN_READ,
    words: ["SideWord.Seen"],
    why: "A thread with rivals checks again: under the side's lock if the guess is yes, and atomically if it is no.",
  },
  {
    functions: ["SharedChannel.isHeldElsewhere"],
    accesses: PLAIN_READ,
    words: ["Header.Count"],
    why: `A stale count can only show a rival that has gone, since a first rival comes from this thread's own clone or
      share. That costs a lock or a spin. Before it skips the lock, isHeldOnlyHere reads the count atomically.`,
  },
  {
    functions: [
      "Heap.take",
      "countTaken",
      "Heap.skipShortRemainder",
      "Heap.enterRegion",
      "Heap.forgetFullRegions",
      "countFreeWords",
    ],
    accesses: PLAIN_READ,
    words: ["owner", "full bits"],
    why: `A unit is claimed only by a compare-exchange, and a region stays marked as full only after an atomic search.
      A stale word makes the search pass over a unit that another thread is freeing just then.`,
  },
  {
    functions: ["claimCell"],
    accesses: PLAIN_READ,
    words: ["contents"],
    why: "A cell is claimed only by a compare-exchange. A stale word makes the thread take a later cell.",
  },
  {
    functions: ["ThreadTable.join"],
    accesses: PLAIN_READ,
    words: ["ThreadWord.State"],
    why: "A record is taken only by a compare-exchange. A stale word makes the thread take a later record.",
  },
  {
    functions: ["forEachUnit"],
    accesses: PLAIN_READ,
    words: ["owner", "Region.UsedCount"],
    why: `A reaper looks for the units of a thread that has stopped, whose owner words no longer change, and it reads
      those of channels and tokens again atomically. A snapshot's total is exact only when the program is quiet.`,
  },

  // Hints on which no safety rests.
  {
    functions: ["Priority.*", "releasePriority", "wakeOne"],
    accesses: PLAIN_READ,
    words: ["Header.Priority"],
    why: `A stale claim lets one more rival go first, or makes one wait until the claim expires. The word is changed
      only by atomic operations.`,
  },
  {
    functions: ["Priority.pass", "wakeOne"],
    accesses: PLAIN,
    words: ["Header.Rotation"],
    why: "It says only where the search for a waiter starts. The search covers every waiter, from any start.",
  },
  {
    functions: ["scanIfDue"],
    accesses: PLAIN,
    words: ["Root.LastDeathScan"],
    why: "A stale time makes two threads scan for dead ones where one would do.",
  },
  {
    functions: ["LogReader.read", "BroadcastChannel.*"],
    accesses: PLAIN,
    words: ["SideWord.Slack"],
    why: "It says how many lost messages a sender leaves in the log. A reader whose copy is overwritten asks again.",
  },
  {
    functions: ["wakeThreadForAll"],
    accesses: ["plain write"],
    words: ["ThreadWord.Marks"],
    why: `It only sets marks, and an atomic write to the waker follows. If the sleeper clears a word meanwhile, it
      either has seen those marks or finds them set again.`,
  },

  // Sequence locks: read first, and use the result only if an atomic read then shows that the memory was not freed.
  {
    functions: ["LogReader.step"],
    withCallees: (reader) => reader.isOverwritten,
    accesses: PLAIN_READ,
    needsFence: true,
    why: `A subscriber that senders do not wait for copies a message, and then checks that the head has not passed it.
      It also checks before it follows any address that it has read.`,
  },
  {
    functions: ["describeChannel"],
    withCallees: true,
    accesses: READS,
    needsFence: true,
    why: "A snapshot holds no handle. It checks the channel's stamp before it follows an address, and at the end.",
  },
  {
    functions: ["releaseHandles"],
    withCallees: true,
    accesses: ["atomic read"],
    words: ["SideWord.Slots", "Header.MoreSlots", "contents"],
    why: `A reaper searches the slots of channels that may be freed meanwhile. It checks the channel's stamp before it
      follows a link or acts on a slot.`,
  },
  {
    functions: ["revoke"],
    accesses: ["atomic read"],
    words: ["contents"],
    why: "A reaper reads who made a token that may be adopted and freed meanwhile. Its compare-exchange then fails.",
  },
  {
    functions: ["serverOf"],
    accesses: ["atomic read"],
    words: ["contents"],
    why: "A caller reads the stamp of its request, which may be freed meanwhile. It only compares that with its own.",
  },
];

export const entriesFor = (name) => INTENDED.filter(({ functions }) => functions.some((each) => matches(each, name)));

export const matches = (pattern, name) =>
  pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
