package io.seatkeeper.spring.core;

import java.util.ArrayList;
import java.util.List;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.security.web.server.MatcherSecurityWebFilterChain;
import org.springframework.security.web.server.SecurityWebFilterChain;
import org.springframework.web.server.WebFilter;

/** Finds the filter chains of a reactive app. */
public final class ReactiveChains {
    private ReactiveChains() {}

    /** Returns each chain's own list of filters, which can be changed until the server starts. */
    public static List<List<WebFilter>> of(ListableBeanFactory beans, Warnings warnings) {
        List<List<WebFilter>> chains = new ArrayList<>();
        for (SecurityWebFilterChain chain :
                beans.getBeansOfType(SecurityWebFilterChain.class).values()) {
            if (chain instanceof MatcherSecurityWebFilterChain
                    && Internals.<WebFilter>list(chain, "filters") instanceof ArrayList<WebFilter> filters) {
                chains.add(filters);
            } else {
                warnings.once("A filter chain of the class " + chain.getClass().getName() + " cannot be changed, so"
                        + " Seatkeeper neither limits nor checks its sessions. Build it with ServerHttpSecurity");
            }
        }
        return chains;
    }
}
