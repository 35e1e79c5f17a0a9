package io.seatkeeper.spring.streams;

import io.seatkeeper.spring.SeatkeeperAutoConfiguration;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Warnings;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.web.reactive.socket.server.support.WebSocketHandlerAdapter;

/** Closes WebSockets and event streams when their seats end, and keeps a seat in use while one is open. */
@AutoConfiguration(after = SeatkeeperAutoConfiguration.class)
@ConditionalOnBean(Seats.class)
public final class SeatkeeperStreamsAutoConfiguration {
    SeatkeeperStreamsAutoConfiguration() {}

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
    @ConditionalOnClass(name = "org.springframework.web.servlet.DispatcherServlet")
    @ConditionalOnBean(Seats.class)
    static final class ServletStreams {
        /** A filter bean with no order comes last, and so after the checks. */
        @Bean
        ServletEventStreams seatkeeperEventStreams(Checks checks) {
            return new ServletEventStreams(checks);
        }

        @Bean
        @ConditionalOnClass(name = "org.springframework.web.socket.WebSocketHandler")
        SmartInitializingSingleton seatkeeperSocketInstaller(
                ListableBeanFactory beans, Checks checks, Warnings warnings) {
            return new ServletSocketInstaller(beans, checks, warnings);
        }
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.REACTIVE)
    @ConditionalOnBean(Seats.class)
    static final class WebFluxStreams {
        @Bean
        ReactiveStreams seatkeeperReactiveStreams(Checks checks) {
            return new ReactiveStreams(checks);
        }

        @Bean
        SmartInitializingSingleton seatkeeperReactiveSocketInstaller(
                ListableBeanFactory beans, ReactiveStreams streams) {
            return () -> {
                for (WebSocketHandlerAdapter adapter :
                        beans.getBeansOfType(WebSocketHandlerAdapter.class).values()) {
                    Internals.setField(
                            adapter, "webSocketService", streams.closingSocketsOf(adapter.getWebSocketService()));
                }
            };
        }
    }
}
