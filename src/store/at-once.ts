/** Runs `action` on every item, several at a time. After a failure it starts no more, and waits for those under way. */
export async function eachAtOnce<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  action: (item: Item) => Promise<unknown>,
  atOnce = 16,
): Promise<void> {
  const queue = (async function* () {
    yield* items;
  })();
  const drain = async () => {
    for await (const item of queue) await action(item);
  };
  const ends = await Promise.allSettled(Array.from({ length: atOnce }, drain));
  for (const end of ends) if (end.status === "rejected") throw end.reason;
}
