package io.seatkeeper.spring.core;

import java.util.LinkedHashMap;
import java.util.Map;

/** Remembers a name for each principal object, by its {@code equals}. The one used longest ago is forgotten first. */
final class KnownPrincipals {
    /** The hash is kept, because an entity's can change, and the entry could then never be removed. */
    private record Key(Object principal, int hash) {
        @Override
        public boolean equals(Object other) {
            return other instanceof Key key && principal.equals(key.principal);
        }

        @Override
        public int hashCode() {
            return hash;
        }
    }

    private final int capacity;
    private final Map<Key, String> names = new LinkedHashMap<>(16, 0.75f, true);

    KnownPrincipals(int capacity) {
        this.capacity = capacity;
    }

    /** Returns the name of an equal principal. If there is none, this one gets the name that is offered. */
    String nameOf(Object principal, String offered) {
        Key key = new Key(principal, principal.hashCode());
        synchronized (names) {
            String name = names.computeIfAbsent(key, absent -> offered);
            if (names.size() > capacity) {
                names.remove(names.keySet().iterator().next());
            }
            return name;
        }
    }
}
