package io.seatkeeper.spring.core;

import jakarta.servlet.Filter;
import java.util.ArrayList;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.security.web.FilterChainProxy;
import org.springframework.security.web.SecurityFilterChain;

/** Finds the filter chains of a servlet app, however they were configured. */
public final class ServletChains {
    private ServletChains() {}

    /** Returns each chain's own list of filters, which can be changed until the server starts. */
    public static List<List<Filter>> of(ListableBeanFactory beans) {
        List<SecurityFilterChain> chains = new ArrayList<>();
        for (FilterChainProxy proxy :
                beans.getBeansOfType(FilterChainProxy.class).values()) {
            chains.addAll(proxy.getFilterChains());
        }
        chains.addAll(beans.getBeansOfType(SecurityFilterChain.class).values());
        Set<List<Filter>> seen = Collections.newSetFromMap(new IdentityHashMap<>());
        return chains.stream()
                .map(SecurityFilterChain::getFilters)
                .filter(seen::add)
                .toList();
    }
}
