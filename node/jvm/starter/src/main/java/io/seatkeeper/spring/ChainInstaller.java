package io.seatkeeper.spring;

import io.seatkeeper.spring.core.Filters;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.ServletChains;
import jakarta.servlet.Filter;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.springframework.aop.framework.AopProxyUtils;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.security.core.context.SecurityContextHolderStrategy;
import org.springframework.security.web.access.ExceptionTranslationFilter;
import org.springframework.security.web.authentication.AbstractAuthenticationProcessingFilter;
import org.springframework.security.web.authentication.logout.CompositeLogoutHandler;
import org.springframework.security.web.authentication.logout.LogoutFilter;
import org.springframework.security.web.authentication.logout.LogoutHandler;
import org.springframework.security.web.authentication.session.CompositeSessionAuthenticationStrategy;
import org.springframework.security.web.authentication.session.SessionAuthenticationStrategy;
import org.springframework.security.web.context.SecurityContextHolderFilter;
import org.springframework.security.web.context.SecurityContextRepository;
import org.springframework.security.web.session.ConcurrentSessionFilter;
import org.springframework.security.web.session.SessionManagementFilter;
import org.springframework.util.ReflectionUtils;

/**
 * Once all beans are made, puts Seatkeeper where {@link SeatkeeperConfigurer} cannot reach: into chains from XML, into
 * filters that the app has added, and into beans that log users in by hand.
 */
final class ChainInstaller implements SmartInitializingSingleton {
    private final ConfigurableListableBeanFactory beans;
    private final ServletFilters ours;
    private final Strategies strategies;
    private final ChainAdvice advice;

    ChainInstaller(
            ConfigurableListableBeanFactory beans, ServletFilters ours, Strategies strategies, ChainAdvice advice) {
        this.beans = beans;
        this.ours = ours;
        this.strategies = strategies;
        this.advice = advice;
    }

    @Override
    public void afterSingletonsInstantiated() {
        for (List<Filter> filters : ServletChains.of(beans)) {
            install(filters);
        }
        for (String name : beans.getSingletonNames()) {
            Object bean = beans.getSingleton(name);
            if (bean != null) {
                replaceStrategiesOf(Objects.requireNonNullElse(AopProxyUtils.getSingletonTarget(bean), bean));
            }
        }
    }

    private void replaceStrategiesOf(Object bean) {
        if (bean instanceof CompositeSessionAuthenticationStrategy composite) {
            strategies.replaceIn(composite);
        } else if (!(bean instanceof SeatkeeperAuthenticationStrategy) && !isUnreadable(bean.getClass())) {
            strategies.replaceInFieldsOf(bean);
        }
    }

    private void install(List<Filter> filters) {
        List<SeatkeeperAuthenticationStrategy> found = new ArrayList<>();
        for (Filter filter : filters) {
            found.addAll(strategies.replaceInFieldsOf(filter));
        }
        Optional<SeatkeeperAuthenticationStrategy> strategy = Filters.first(filters, AdoptionFilter.class)
                .map(AdoptionFilter::strategy)
                .or(() -> found.stream().findFirst());
        boolean isConfigured = Filters.has(filters, OuterFilter.class);
        if (!isConfigured && contextFilterIn(filters) == filters.size()) {
            return;
        }
        if (!isConfigured) {
            addOwnFilters(filters);
        }
        replaceStockFilter(filters);
        ExpiryFilter expiry = Filters.first(filters, ExpiryFilter.class).orElseThrow();
        if (strategy.isPresent()) {
            ours.limited().add(expiry.expiry());
            if (!isConfigured) {
                boolean limitsHeaderLogins = Filters.has(filters, SessionManagementFilter.class);
                filters.add(
                        Filters.indexOf(filters, ExceptionTranslationFilter.class),
                        ours.adoption(strategy.get(), expiry, limitsHeaderLogins));
            }
            advice.forLimited(filters);
        }
        for (Filter filter : filters) {
            if (filter instanceof AbstractAuthenticationProcessingFilter login) {
                seatLoginsOf(login, strategy.filter(any -> Filters.has(filters, AdoptionFilter.class)));
            }
        }
    }

    private void addOwnFilters(List<Filter> filters) {
        int context = contextFilterIn(filters);
        SecurityContextHolderStrategy contexts = Internals.field(
                filters.get(context), "securityContextHolderStrategy", SecurityContextHolderStrategy.class);
        Optional<LogoutFilter> logout = Filters.first(filters, LogoutFilter.class);
        logout.ifPresent(filter -> Internals.setField(
                filter, "handler", new CompositeLogoutHandler(ours.logoutHandler(), handlerOf(filter))));
        Expiry expiry = Expiry.withDefaultAnswer(logout.map(ChainInstaller::handlerOf), contexts);
        int after = logout.isPresent() ? filters.indexOf(logout.get()) : context;
        filters.addAll(after + 1, List.of(ours.check(expiry), ours.expiry(expiry)));
        filters.add(context, ours.outer());
    }

    /** Spring's own filter knows how the app answers an expired session, and lets an unknown seat in. */
    private void replaceStockFilter(List<Filter> filters) {
        Optional<Filter> stock = filters.stream()
                .filter(filter -> filter instanceof ConcurrentSessionFilter && !(filter instanceof ExpiryFilter))
                .findFirst();
        if (stock.isEmpty()) {
            return;
        }
        Expiry expiry = Expiry.of((ConcurrentSessionFilter) stock.get());
        filters.removeIf(ExpiryFilter.class::isInstance);
        int at = filters.indexOf(stock.get());
        // A subclass may do more than Spring's filter does, so it stays.
        if (stock.get().getClass() == ConcurrentSessionFilter.class) {
            filters.remove(at);
        }
        filters.add(at, ours.expiry(expiry));
        int check = Filters.indexOf(filters, CheckFilter.class);
        if (check > at) {
            filters.add(at, filters.remove(check));
        }
        ours.limited().add(expiry);
    }

    /**
     * A filter of the app's own gets no strategy from Spring. Its logins would succeed, and be expired by their next
     * request if they were over the limit.
     */
    private void seatLoginsOf(
            AbstractAuthenticationProcessingFilter filter, Optional<SeatkeeperAuthenticationStrategy> chainsOwn) {
        SessionAuthenticationStrategy own =
                Internals.field(filter, "sessionStrategy", SessionAuthenticationStrategy.class);
        if (Filters.has(Strategies.steps(own), SeatkeeperAuthenticationStrategy.class)) {
            return;
        }
        SecurityContextRepository repository =
                Internals.field(filter, "securityContextRepository", SecurityContextRepository.class);
        boolean keepsLogins = ContextRepositories.keepsLogins(repository);
        if (chainsOwn.isPresent() && keepsLogins) {
            filter.setSessionAuthenticationStrategy(inTurn(own, chainsOwn.get().onlyAdmitting()));
        } else {
            filter.setSessionAuthenticationStrategy(inTurn(
                    own,
                    (authentication, request, response) ->
                            ours.logins().logInWithoutLimit(authentication, request, keepsLogins)));
        }
    }

    private static SessionAuthenticationStrategy inTurn(
            SessionAuthenticationStrategy first, SessionAuthenticationStrategy second) {
        return new CompositeSessionAuthenticationStrategy(List.of(first, second));
    }

    private static LogoutHandler handlerOf(LogoutFilter filter) {
        return Internals.field(filter, "handler", LogoutHandler.class);
    }

    private static int contextFilterIn(List<Filter> filters) {
        int at = 0;
        while (at < filters.size()
                && !(filters.get(at) instanceof SecurityContextHolderFilter)
                && !Internals.isA(filters.get(at), "SecurityContextPersistenceFilter")) {
            at++;
        }
        return at;
    }

    /** A library's class may have a field whose type the app lacks. */
    private static boolean isUnreadable(Class<?> type) {
        try {
            ReflectionUtils.doWithFields(type, field -> {});
            return false;
        } catch (IllegalStateException e) {
            return true;
        }
    }
}
