<?xml version='1.0' encoding='UTF-8'?>
<requestClearing xmlns="http://www.fpml.org/FpML-5/confirmation" fpmlVersion="5-11">
  <header>
    <messageId messageIdScheme="urn:example:message">M1</messageId>
    <sentBy>VENUE</sentBy>
  </header>
  <trade>
    <tradeHeader>
      <partyTradeIdentifier>
        <partyReference href="a"/>
        <tradeId tradeIdScheme="urn:example:trade">forward-1</tradeId>
      </partyTradeIdentifier>
      <tradeDate id="traded">2025-06-02</tradeDate>
    </tradeHeader>
    <fxSingleLeg>
      <exchangedCurrency1>
        <payerPartyReference href="b"/>
        <receiverPartyReference href="a"/>
        <paymentAmount>
          <currency>USD</currency>
          <amount>1000000</amount>
        </paymentAmount>
      </exchangedCurrency1>
      <exchangedCurrency2>
        <payerPartyReference href="a"/>
        <receiverPartyReference href="b"/>
        <paymentAmount>
          <currency>KRW</currency>
          <amount>1400000000</amount>
        </paymentAmount>
      </exchangedCurrency2>
      <valueDate>2025-09-12</valueDate>
      <exchangeRate>
        <quotedCurrencyPair>
          <currency1>USD</currency1>
          <currency2>KRW</currency2>
          <quoteBasis>Currency2PerCurrency1</quoteBasis>
        </quotedCurrencyPair>
        <rate>1400</rate>
      </exchangeRate>
      <nonDeliverableSettlement>
        <settlementCurrency>USD</settlementCurrency>
        <rateSourceFixing>
          <settlementRateSource>
            <settlementRateOption>KRW02</settlementRateOption>
          </settlementRateSource>
          <fixingDate>
            <unadjustedDate>2025-09-10</unadjustedDate>
          </fixingDate>
        </rateSourceFixing>
      </nonDeliverableSettlement>
    </fxSingleLeg>
  </trade>
  <party id="a">
    <partyId>HERON</partyId>
  </party>
  <party id="b">
    <partyId>OTTER</partyId>
  </party>
</requestClearing>
