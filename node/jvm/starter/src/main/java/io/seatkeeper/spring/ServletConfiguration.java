package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Lazy;
import io.seatkeeper.spring.core.Marker;
import io.seatkeeper.spring.core.NameAdvice;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ProviderSessions;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletSession;
import io.seatkeeper.spring.core.Tally;
import io.seatkeeper.spring.core.Warnings;
import jakarta.servlet.http.HttpSessionEvent;
import jakarta.servlet.http.HttpSessionListener;
import java.util.Set;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.beans.factory.config.ConfigurableListableBeanFactory;
import org.springframework.boot.autoconfigure.condition.ConditionalOnMissingBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.security.core.session.SessionRegistry;
import org.springframework.security.core.session.SessionRegistryImpl;

/** The beans of a servlet app. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
final class ServletConfiguration {
    @Bean
    ServletLogins seatkeeperServletLogins(
            Seatkeeper client,
            Seats seats,
            Admitter admitter,
            Principals principals,
            ObjectProvider<ProviderSessions> providers,
            ObjectProvider<LoginCustomizer> customizers,
            Tally tally) {
        // The customizers are looked up late, since one may need a service that needs the registry.
        return new ServletLogins(
                client,
                seats,
                admitter,
                principals,
                providers.getIfAvailable(() -> ProviderSessions.NONE),
                Lazy.of(() -> customizers.orderedStream().toList()),
                tally);
    }

    @Bean
    ServletFilters seatkeeperServletFilters(
            Seats seats,
            ServletLogins logins,
            ObjectProvider<ProviderSessions> providers,
            Enforcement enforcement,
            Warnings warnings) {
        return new ServletFilters(
                seats,
                logins,
                providers.getIfAvailable(() -> ProviderSessions.NONE),
                new LimitedChains(enforcement, warnings));
    }

    @Bean
    Strategies seatkeeperStrategies(ServletFilters servlet, Warnings warnings) {
        return new Strategies(servlet.logins(), servlet.limited(), warnings);
    }

    @Bean
    ChainInstaller seatkeeperChainInstaller(
            ConfigurableListableBeanFactory beans,
            ServletFilters servlet,
            Strategies strategies,
            NameAdvice names,
            Warnings warnings) {
        return new ChainInstaller(beans, servlet, strategies, new ChainAdvice(names, warnings));
    }

    @Bean
    HttpSessionListener seatkeeperSessionListener(Seats seats) {
        return new HttpSessionListener() {
            @Override
            public void sessionDestroyed(HttpSessionEvent event) {
                Marker marker = Marker.of(new ServletSession(event.getSession(), null));
                if (marker != null) {
                    seats.logOut(marker.sessionId());
                }
            }
        };
    }

    @Bean
    @ConditionalOnMissingBean(SessionRegistry.class)
    SeatkeeperSessionRegistry seatkeeperSessionRegistry(ApplicationContext context) {
        return registry(context);
    }

    /** An app that declares Spring's plain registry, to list or expire sessions, gets ours in its place. */
    @Bean
    static BeanPostProcessor seatkeeperRegistryReplacer(ApplicationContext context) {
        return new BeanPostProcessor() {
            @Override
            public Object postProcessAfterInitialization(Object bean, String name) {
                return bean.getClass() == SessionRegistryImpl.class ? registry(context) : bean;
            }
        };
    }

    /** In stock Spring only an app that declares a registry can list its principals, and it then gets its own objects. */
    @Bean
    SmartInitializingSingleton seatkeeperRegistryAdvice(ListableBeanFactory beans, Principals principals) {
        return () -> {
            Set<String> names =
                    beans.getBeansOfType(SeatkeeperSessionRegistry.class).keySet();
            if (!names.isEmpty() && !names.contains("seatkeeperSessionRegistry")) {
                principals.warnUnlessMapped();
            }
        };
    }

    private static SeatkeeperSessionRegistry registry(ApplicationContext context) {
        return new SeatkeeperSessionRegistry(
                context.getBean(Seatkeeper.class),
                context.getBean(ServletFilters.class),
                context.getBean(Principals.class));
    }
}
