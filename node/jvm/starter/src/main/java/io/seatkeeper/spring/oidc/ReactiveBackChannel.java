package io.seatkeeper.spring.oidc;

import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.ReactiveChains;
import io.seatkeeper.spring.core.Warnings;
import io.seatkeeper.spring.core.Workers;
import java.util.List;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.security.web.server.authentication.logout.ServerLogoutHandler;
import org.springframework.web.server.WebFilter;
import reactor.core.publisher.Mono;

/** Adds the revocation to the handler of each back-channel filter of a WebFlux app. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.REACTIVE)
final class ReactiveBackChannel {
    @Bean
    SmartInitializingSingleton seatkeeperReactiveBackChannelHandlers(
            ListableBeanFactory beans,
            BackChannel channel,
            Workers workers,
            Enforcement enforcement,
            Warnings warnings) {
        return () -> {
            for (List<WebFilter> filters : ReactiveChains.of(beans, warnings)) {
                for (WebFilter filter : filters) {
                    if (Internals.isA(filter, "OidcBackChannelLogoutWebFilter")) {
                        ServerLogoutHandler stock = Internals.field(filter, "logoutHandler", ServerLogoutHandler.class);
                        Internals.setField(filter, "logoutHandler", revokingBefore(stock, channel, workers));
                        channel.turnOn();
                        enforcement.found();
                    }
                }
            }
        };
    }

    /** Spring's handler runs in an outage too, since a provider need not try again after the 503. */
    private static ServerLogoutHandler revokingBefore(ServerLogoutHandler stock, BackChannel channel, Workers workers) {
        return (exchange, authentication) -> {
            Mono<Void> stockLogout = Mono.defer(() -> stock.logout(exchange, authentication));
            return exchange.getExchange()
                    .getFormData()
                    .filter(form -> !form.containsKey(BackChannel.INTERNAL_LOGOUT))
                    .flatMap(form -> workers.run(() -> channel.logOut(authentication)))
                    .onErrorResume(thrown -> stockLogout.then(Mono.error(thrown)))
                    .then(stockLogout);
        };
    }
}
