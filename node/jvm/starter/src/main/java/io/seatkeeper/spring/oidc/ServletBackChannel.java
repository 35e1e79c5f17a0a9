package io.seatkeeper.spring.oidc;

import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.ServletChains;
import jakarta.servlet.Filter;
import java.util.List;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.security.web.authentication.logout.LogoutHandler;

/** Adds the revocation to the handler of each back-channel filter of a servlet app. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
final class ServletBackChannel {
    @Bean
    SmartInitializingSingleton seatkeeperBackChannelHandlers(
            ListableBeanFactory beans, BackChannel channel, Enforcement enforcement) {
        return () -> {
            for (List<Filter> filters : ServletChains.of(beans)) {
                for (Filter filter : filters) {
                    if (Internals.isA(filter, "OidcBackChannelLogoutFilter")) {
                        LogoutHandler stock = Internals.field(filter, "logoutHandler", LogoutHandler.class);
                        Internals.setField(filter, "logoutHandler", revokingBefore(stock, channel));
                        channel.turnOn();
                        enforcement.found();
                    }
                }
            }
        };
    }

    /** Spring's handler runs in an outage too, since a provider need not try again after the 503. */
    private static LogoutHandler revokingBefore(LogoutHandler stock, BackChannel channel) {
        return (request, response, authentication) -> {
            try {
                if (request.getParameter(BackChannel.INTERNAL_LOGOUT) == null) {
                    channel.logOut(authentication);
                }
            } finally {
                stock.logout(request, response, authentication);
            }
        };
    }
}
