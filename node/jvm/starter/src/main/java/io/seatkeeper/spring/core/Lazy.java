package io.seatkeeper.spring.core;

import java.util.function.Supplier;

/** A value that is looked up when it is first needed. It holds no lock, so two threads may both look it up. */
public final class Lazy<T> implements Supplier<T> {
    private final Supplier<T> lookUp;
    private volatile T value;

    private Lazy(Supplier<T> lookUp) {
        this.lookUp = lookUp;
    }

    public static <T> Supplier<T> of(Supplier<T> lookUp) {
        return new Lazy<>(lookUp);
    }

    @Override
    public T get() {
        T known = value;
        if (known == null) {
            known = lookUp.get();
            value = known;
        }
        return known;
    }
}
