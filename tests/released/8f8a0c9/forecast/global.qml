<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="11.837952542304993" classificationMax="654.4660614013671">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="11.837952542304993" maximumValue="654.4660614013671" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="11.837952542305" color="#000004" alpha="255" label="12 W/m²" />
          <item value="65.390294947227" color="#110a30" alpha="255" label="65 W/m²" />
          <item value="118.942637352149" color="#320a5e" alpha="255" label="119 W/m²" />
          <item value="172.494979757071" color="#57106e" alpha="255" label="172 W/m²" />
          <item value="226.047322161992" color="#781c6d" alpha="255" label="226 W/m²" />
          <item value="279.599664566914" color="#9a2865" alpha="255" label="280 W/m²" />
          <item value="333.152006971836" color="#bc3754" alpha="255" label="333 W/m²" />
          <item value="386.704349376758" color="#d84c3e" alpha="255" label="387 W/m²" />
          <item value="440.25669178168" color="#ed6925" alpha="255" label="440 W/m²" />
          <item value="493.809034186602" color="#f98e09" alpha="255" label="494 W/m²" />
          <item value="547.361376591523" color="#fbb61a" alpha="255" label="547 W/m²" />
          <item value="600.913718996445" color="#f4df53" alpha="255" label="601 W/m²" />
          <item value="654.466061401367" color="#fcffa4" alpha="255" label="654 W/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="12" maximumLabel="654" suffix=" W/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
