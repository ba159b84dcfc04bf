/** A value's place in a Queue. */
export interface QueueEntry<A> {
  readonly value: A
}

interface Link<A> extends QueueEntry<A> {
  /** Undefined once the entry has left. */
  queue: Queue<A> | undefined
  previous: Link<A> | undefined
  next: Link<A> | undefined
}

/** First in, first out. It is a doubly linked list, so leaving from the middle costs the same however long it is. */
export class Queue<A> {
  size = 0
  private head: Link<A> | undefined
  private tail: Link<A> | undefined

  get first(): A | undefined {
    return this.head?.value
  }

  push(value: A): QueueEntry<A> {
    const link: Link<A> = { value, queue: this, previous: this.tail, next: undefined }
    if (this.tail === undefined) this.head = link
    else this.tail.next = link
    this.tail = link
    this.size++
    return link
  }

  shift(): A | undefined {
    const { head } = this
    if (head !== undefined) this.remove(head)
    return head?.value
  }

  /** Does nothing if the entry is not in this queue. */
  remove(entry: QueueEntry<A>): void {
    const link = entry as Link<A>
    const { queue, previous, next } = link
    if (queue !== this) return
    if (previous === undefined) this.head = next
    else previous.next = next
    if (next === undefined) this.tail = previous
    else next.previous = previous
    link.queue = link.previous = link.next = undefined
    this.size--
  }
}
