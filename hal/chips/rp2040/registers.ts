// The RP2040's registers, under the names that the Pico SDK gives them.

/** Added to a register's address, these set or clear only the bits that are written. */
export const REG_ALIAS_SET_BITS = 0x2000;
export const REG_ALIAS_CLR_BITS = 0x3000;

export const TIMER_IRQ_2 = 2;
export const IO_IRQ_BANK0 = 13;
export const UART0_IRQ = 20;

export const RESETS_BASE = 0x4000c000;
export const RESETS_RESET_DONE_OFFSET = 0x08;
export const RESETS_RESET_PWM_BITS = 1 << 14;
export const RESETS_RESET_SPI0_BITS = 1 << 16;
export const RESETS_RESET_UART0_BITS = 1 << 22;

export const IO_BANK0_BASE = 0x40014000;
export const IO_BANK0_GPIO0_CTRL_OFFSET = 0x004;
export const IO_BANK0_INTR0_OFFSET = 0x0f0;
export const IO_BANK0_PROC0_INTE0_OFFSET = 0x100;
export const IO_BANK0_INTR0_GPIO0_EDGE_LOW_BITS = 0x4;
export const IO_BANK0_INTR0_GPIO0_EDGE_HIGH_BITS = 0x8;
export const IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SPI0_RX = 1;
export const IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_UART0_TX = 2;
export const IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_PWM_A_0 = 4;
export const IO_BANK0_GPIO0_CTRL_FUNCSEL_VALUE_SIO_0 = 5;

export const PADS_BANK0_BASE = 0x4001c000;
export const PADS_BANK0_GPIO0_OFFSET = 0x04;
export const PADS_BANK0_GPIO0_SCHMITT_BITS = 0x02;
export const PADS_BANK0_GPIO0_PDE_BITS = 0x04;
export const PADS_BANK0_GPIO0_PUE_BITS = 0x08;
export const PADS_BANK0_GPIO0_DRIVE_LSB = 4;
export const PADS_BANK0_GPIO0_DRIVE_VALUE_4MA = 1;
export const PADS_BANK0_GPIO0_IE_BITS = 0x40;

export const SIO_BASE = 0xd0000000;
export const SIO_GPIO_IN_OFFSET = 0x04;
export const SIO_GPIO_OUT_SET_OFFSET = 0x14;
export const SIO_GPIO_OUT_CLR_OFFSET = 0x18;
export const SIO_GPIO_OE_SET_OFFSET = 0x24;

export const UART0_BASE = 0x40034000;
export const UART1_BASE = 0x40038000;
export const UART_UARTDR_OFFSET = 0x00;
export const UART_UARTFR_OFFSET = 0x18;
export const UART_UARTFR_BUSY_BITS = 0x08;
export const UART_UARTFR_RXFE_BITS = 0x10;
export const UART_UARTFR_TXFF_BITS = 0x20;
export const UART_UARTIBRD_OFFSET = 0x24;
export const UART_UARTFBRD_OFFSET = 0x28;
export const UART_UARTLCR_H_OFFSET = 0x2c;
export const UART_UARTLCR_H_WLEN_BITS = 0x60;
export const UART_UARTCR_OFFSET = 0x30;
export const UART_UARTCR_UARTEN_BITS = 0x001;
export const UART_UARTCR_TXE_BITS = 0x100;
export const UART_UARTCR_RXE_BITS = 0x200;
export const UART_UARTIMSC_OFFSET = 0x38;
export const UART_UARTIMSC_RXIM_BITS = 0x10;
export const UART_UARTIMSC_TXIM_BITS = 0x20;

export const SPI0_BASE = 0x4003c000;
export const SPI1_BASE = 0x40040000;
export const SPI_SSPCR0_OFFSET = 0x00;
export const SPI_SSPCR0_SCR_LSB = 8;
export const SPI_SSPCR1_OFFSET = 0x04;
export const SPI_SSPCR1_SSE_BITS = 0x2;
export const SPI_SSPDR_OFFSET = 0x08;
export const SPI_SSPSR_OFFSET = 0x0c;
export const SPI_SSPSR_RNE_BITS = 0x4;
export const SPI_SSPCPSR_OFFSET = 0x10;

export const PWM_BASE = 0x40050000;
export const PWM_CH0_CSR_OFFSET = 0x00;
export const PWM_CH0_CSR_EN_BITS = 0x1;
export const PWM_CH0_CSR_DIVMODE_LSB = 4;
export const PWM_CH0_CSR_DIVMODE_VALUE_LEVEL = 1;
export const PWM_CH0_DIV_OFFSET = 0x04;
export const PWM_CH0_CTR_OFFSET = 0x08;
export const PWM_CH0_TOP_OFFSET = 0x10;
export const PWM_CH1_CSR_OFFSET = 0x14;

export const TIMER_BASE = 0x40054000;
export const TIMER_ALARM2_OFFSET = 0x18;
export const TIMER_ARMED_OFFSET = 0x20;
export const TIMER_TIMERAWL_OFFSET = 0x28;
export const TIMER_INTR_OFFSET = 0x34;
export const TIMER_INTE_OFFSET = 0x38;
export const TIMER_INTR_ALARM_2_BITS = 0x4;
