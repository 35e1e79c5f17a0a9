package io.seatkeeper.client;

import java.util.OptionalLong;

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

    static Limit read(Object json) {
        return json instanceof Number ? new Limit(json) : UNLIMITED;
    }

    /** Returns how many it allows, or nothing if it is unlimited. */
    public OptionalLong count() {
        return json instanceof Number number ? OptionalLong.of(number.longValue()) : OptionalLong.empty();
    }

    Object json() {
        return json;
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof Limit limit && count().equals(limit.count());
    }

    @Override
    public int hashCode() {
        return count().hashCode();
    }

    @Override
    public String toString() {
        return json.toString();
    }
}
