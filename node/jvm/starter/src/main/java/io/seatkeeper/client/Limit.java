package io.seatkeeper.client;

/** How many there may be at once. */
public final class Limit {
    /** Any number. */
    public static final Limit UNLIMITED = new Limit("unlimited");

    private final Object json;

    private Limit(Object json) {
        this.json = json;
    }

    /** Returns a limit of this many, which must be 1 or more. */
    public static Limit of(int count) {
        if (count < 1) {
            throw new IllegalArgumentException("a limit must be 1 or more, or Limit.UNLIMITED, and is " + count);
        }
        return new Limit(count);
    }

    Object json() {
        return json;
    }

    @Override
    public String toString() {
        return json.toString();
    }
}
