package io.seatkeeper.spring.core;

import java.util.List;
import java.util.Optional;

/** Finds filters in a chain of either web stack. */
public final class Filters {
    private Filters() {}

    /** Returns the position of the first filter of this type, or the length of the chain. */
    public static int indexOf(List<?> filters, Class<?> type) {
        int at = 0;
        while (at < filters.size() && !type.isInstance(filters.get(at))) {
            at++;
        }
        return at;
    }

    public static <T> Optional<T> first(List<?> filters, Class<T> type) {
        return filters.stream().filter(type::isInstance).map(type::cast).findFirst();
    }

    public static boolean has(List<?> filters, Class<?> type) {
        return first(filters, type).isPresent();
    }

    /** For a class of Spring's that is not public, or that the app may not have. */
    public static boolean has(List<?> filters, String simpleName) {
        return filters.stream().anyMatch(filter -> Internals.isA(filter, simpleName));
    }
}
