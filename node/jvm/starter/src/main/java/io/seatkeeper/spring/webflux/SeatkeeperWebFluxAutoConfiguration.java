package io.seatkeeper.spring.webflux;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.SeatkeeperAutoConfiguration;
import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Lazy;
import io.seatkeeper.spring.core.NameAdvice;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Tally;
import io.seatkeeper.spring.core.Warnings;
import io.seatkeeper.spring.core.Workers;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.security.core.session.InMemoryReactiveSessionRegistry;
import org.springframework.security.core.session.ReactiveSessionRegistry;

/** Makes the limit of {@code concurrentSessions} exact across the instances of a WebFlux app. */
@AutoConfiguration(after = SeatkeeperAutoConfiguration.class)
@ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.REACTIVE)
@ConditionalOnBean(Seats.class)
public final class SeatkeeperWebFluxAutoConfiguration {
    SeatkeeperWebFluxAutoConfiguration() {}

    @Bean
    Workers seatkeeperWorkers() {
        return new Workers();
    }

    @Bean
    static StockLimits seatkeeperStockLimits() {
        return new StockLimits();
    }

    @Bean
    ReactiveParts seatkeeperReactiveParts(
            ApplicationContext context,
            Seats seats,
            ObjectProvider<ProviderSessions> providers,
            ObjectProvider<ReactiveLoginCustomizer> customizers,
            Workers workers,
            Tally tally,
            Warnings warnings) {
        ReactiveLogins logins = new ReactiveLogins(
                seats,
                registry(context),
                Lazy.of(() -> customizers.orderedStream().toList()),
                tally,
                warnings);
        return new ReactiveParts(seats, logins, providers.getIfAvailable(() -> ProviderSessions.NONE), workers);
    }

    @Bean
    ReactiveChainInstaller seatkeeperReactiveChainInstaller(
            ListableBeanFactory beans,
            StockLimits stock,
            ReactiveParts parts,
            Enforcement enforcement,
            NameAdvice names,
            Warnings warnings) {
        return new ReactiveChainInstaller(beans, stock, parts, enforcement, names, warnings);
    }

    @Bean
    @ConditionalOnMissingBean(ReactiveSessionRegistry.class)
    SeatkeeperReactiveSessionRegistry seatkeeperReactiveSessionRegistry(ApplicationContext context) {
        return registry(context);
    }

    /** An app that declares Spring's plain registry, as {@code concurrentSessions} needs, gets ours in its place. */
    @Bean
    static BeanPostProcessor seatkeeperReactiveRegistryReplacer(ApplicationContext context) {
        return new BeanPostProcessor() {
            @Override
            public Object postProcessAfterInitialization(Object bean, String name) {
                return bean.getClass() == InMemoryReactiveSessionRegistry.class ? registry(context) : bean;
            }
        };
    }

    private static SeatkeeperReactiveSessionRegistry registry(ApplicationContext context) {
        return new SeatkeeperReactiveSessionRegistry(
                context.getBean(Seatkeeper.class), context.getBean(Principals.class), context.getBean(Workers.class));
    }
}
